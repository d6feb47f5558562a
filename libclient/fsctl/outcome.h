/* fsctl's exit statuses. */
#ifndef FSD_LIBCLIENT_FSCTL_OUTCOME_H
#define FSD_LIBCLIENT_FSCTL_OUTCOME_H

enum outcome {
    OUTCOME_OK = 0,
    OUTCOME_NEGATIVE = 1, /* not found, a condition that was not met, or a failed check */
    OUTCOME_ERROR = 2,
};

#endif
