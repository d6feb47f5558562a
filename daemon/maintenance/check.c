/*
 * A check of the live store: the checker's pass, and then an audit, which is a collection that
 * should find nothing.
 */
#include "daemon/maintenance/checker.h"
#include "daemon/maintenance/maintenance.h"
#include "daemon/maintenance/state.h"
#include "shm/base/clock.h"

#include <errno.h>
#include <inttypes.h>

#define POLL_NS FSI_MS
#define GIVE_UP_AFTER_STALL_MS 3000U
/*
 * What an audit finds counts as a leak only if no death or dropped map can explain it. Otherwise
 * the audit is repeated. If clients keep dying, every audit has such an explanation, so after this
 * many the check gives up.
 */
#define AUDIT_TRIES 5U

struct check {
    struct fsd_maintenance *maintenance;
    const atomic_bool *cancel;
    struct fsd_checker checker;
    bool finished;
    uint64_t awaited; /* the number of the audit's collection */
    struct fsd_collection audit;
    struct fsd_census census;
};

static bool is_cancelled(const struct check *check)
{
    return check->cancel && atomic_load(check->cancel);
}

static void verify_some(void *arg)
{
    struct check *const check = arg;

    check->finished =
        !fsd_checker_step(&check->checker, check->maintenance->collector.current.number);
}

static void request_audit(void *arg)
{
    struct check *const check = arg;

    fsd_reap_all(&check->maintenance->reaper);
    check->awaited = fsd_collector_request(&check->maintenance->collector, FSD_CAUSE_AUDIT);
    check->audit.number = 0;
}

static void poll_audit(void *arg)
{
    struct check *const check = arg;
    const struct fsd_maintenance *const maintenance = check->maintenance;

    if (maintenance->collector.last.number >= check->awaited) {
        check->audit = maintenance->collector.last;
        fsd_census_take(&check->census, maintenance->segment);
    }
}

static int await_audit(struct check *check)
{
    struct fsd_mailbox *const mailbox = &check->maintenance->mailbox;
    struct fsd_client_status client;
    uint64_t bytes;

    fsd_mailbox_call(mailbox, request_audit, check);
    while (fsd_mailbox_call(mailbox, poll_audit, check), !check->audit.number) {
        if (is_cancelled(check))
            return -ECANCELED;
        if (fsd_maintenance_stall(check->maintenance, &client, &bytes) && client.holds_all &&
            client.stalled_ms >= GIVE_UP_AFTER_STALL_MS) {
            fprintf(check->checker.findings.report,
                    "the maps are sound, but the blocks cannot be counted while client %" PRId32
                    " holds up reclamation\n",
                    client.pid);
            return -EBUSY;
        }
        fsi_sleep(POLL_NS);
    }
    return 0;
}

static int audit(struct check *check)
{
    const struct fsd_collection *const found = &check->audit;

    for (uint32_t tries = 0; tries < AUDIT_TRIES; tries++) {
        const int status = await_audit(check);

        if (status < 0 || !found->blocks)
            return status;
        if (!found->disturbed && !(found->causes & FSD_CAUSES_OF_GARBAGE)) {
            fprintf(check->checker.findings.report,
                    "%" PRIu64 " blocks (%" PRIu64 " bytes) had leaked with no death to account "
                    "for it; they are now freed\n",
                    found->blocks, found->bytes);
            return -EUCLEAN;
        }
    }
    fprintf(
        check->checker.findings.report,
        "the maps are sound, but leaks could not be checked: clients died, lost hints or "
        "dropped maps during each of %u counts of the blocks; check again when that has eased\n",
        AUDIT_TRIES);
    return -EBUSY;
}

static int run_check(struct check *check, FILE *report)
{
    const struct fsd_checker *const checker = &check->checker;

    fsd_checker_init(&check->checker, &check->maintenance->context, report);
    while (!check->finished) {
        if (is_cancelled(check))
            return -ECANCELED;
        fsd_mailbox_call(&check->maintenance->mailbox, verify_some, check);
    }
    const int status = checker->findings.count ? -EUCLEAN : audit(check);
    if (status == 0)
        fprintf(report,
                "clean: order, foreseen keys, indexes and blocks (maps: %" PRIu64
                ", entries: %" PRIu64 ", bytes accounted for: %" PRIu64 ")\n",
                checker->maps, checker->entries, check->census.used_bytes);
    return status;
}

int fsd_maintenance_check(struct fsd_maintenance *maintenance, const atomic_bool *cancel,
                          char **report)
{
    struct check check = {.maintenance = maintenance, .cancel = cancel};
    size_t len;

    *report = NULL;
    FILE *const text = open_memstream(report, &len);
    if (!text)
        return -ENOMEM;
    pthread_mutex_lock(&maintenance->check_lock);
    const int status = run_check(&check, text);
    fsd_checker_release(&check.checker);
    pthread_mutex_unlock(&maintenance->check_lock);
    return fclose(text) == 0 ? status : -ENOMEM;
}
