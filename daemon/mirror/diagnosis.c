#include "daemon/mirror/diagnosis.h"

#include <string.h>
#include <strings.h>

#define ONLY_GRPC "the port may serve only gRPC; if etcd has --listen-client-http-urls, give those"
#define CERTIFICATE_NEEDS                                                                 \
    "cert-file must name one that etcd's --trusted-ca-file has signed, that is in date, " \
    "and that allows clientAuth"

enum {
    SYMPTOMS_MAX = 3
};

/* The first that fits counts. */
static const struct {
    const char *scheme; /* the start of the endpoint */
    const char *symptoms[SYMPTOMS_MAX];
    const char *cause;
} causes[] = {
    {"https:",
     {"CommonName of client"},
     "with logins on, etcd's gateway refuses a client certificate that has a common name; use one "
     "without, and set user and password-file"},
    /* The gateway is a gRPC client of its own member, and shows it the member's certificate. */
    {"https:",
     {"connection closed", "SubConns", "connection error: desc"},
     "etcd's gateway cannot reach its own member; with --client-cert-auth, the member's "
     "--cert-file must allow clientAuth too, and be signed by its --trusted-ca-file"},
    {"https:",
     {"alert certificate", "alert bad certificate", "alert unknown ca"},
     "etcd wants a client certificate, and got none that it accepts; " CERTIFICATE_NEEDS},
    {"https:", {"wrong version number"}, "the port does not speak TLS; try http://"},
    {"http", {"HTTP/0.9", "HTTP 415"}, ONLY_GRPC},
    {"http",
     {"HTTP 404"},
     "it must be a client URL of etcd 3.4 or later, and a config file of etcd must have "
     "enable-grpc-gateway: true"},
    /* In TLS 1.3, the end of the connection can overtake the alert about a certificate. */
    {"https:",
     {"Empty reply", "reset by peer", "Broken pipe"},
     "if this lasts, " ONLY_GRPC "; or etcd refuses the client certificate: " CERTIFICATE_NEEDS},
    {"http:",
     {"Empty reply", "reset by peer", "to an HTTPS server"},
     "if this lasts, the port may need https://, or " ONLY_GRPC},
};

void fsm_diagnose(const char *endpoint, struct fsd_error *error)
{
    for (size_t i = 0; i < sizeof causes / sizeof *causes; i++) {
        if (strncasecmp(endpoint, causes[i].scheme, strlen(causes[i].scheme)) != 0)
            continue;
        for (size_t j = 0; j < SYMPTOMS_MAX && causes[i].symptoms[j]; j++) {
            if (strstr(error->text, causes[i].symptoms[j])) {
                fsd_error_set(error, "%s; %s", error->text, causes[i].cause);
                return;
            }
        }
    }
}
