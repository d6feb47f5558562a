/* Writers that are stopped or killed in the memory queue hold nobody up, and leak nothing. */
#include "libclient/attach/client.h"
#include "shm/memory/heap.h"
#include "shm/memory/shortage.h"
#include "tests/memory/cases.h"

#include <signal.h>
#include <unistd.h>

enum {
    WRITERS = 4,
    LAST = WRITERS - 1,
    NEW_ROWS = 1 << 20, /* the writers' rows have numbers from here on */
    UNFINISHED = 1      /* no call returns this */
};

/* A child that puts one row. Shared. */
struct writer {
    pid_t pid;
    _Atomic uint32_t attachment;
    atomic_bool is_in_line;
    atomic_int status;
};

struct line {
    struct fixture fixture;
    struct writer *writers;
    size_t value_len;
    uint64_t rows;
};

static void stop(pid_t pid)
{
    test_ok(kill(pid, SIGSTOP));
    test_await_stop(pid);
}

/* Until the writer has been caught in line, it ignores refusals, such as the cached one. */
static _Noreturn void write_one(const struct line *line, size_t index)
{
    struct writer *const writer = &line->writers[index];
    int status;

    test_ok(row_check(line->fixture.map, 0, line->value_len));
    writer->attachment = line->fixture.client->attachment;
    test_ok(raise(SIGSTOP));
    while (status = row_put(line->fixture.map, NEW_ROWS + index, line->value_len),
           status == -ENOSPC && !writer->is_in_line)
        test_sleep_ms(1);
    writer->status = status;
    _exit(0);
}

/* Fills a store, and leaves the daemon and the writers stopped. Each writer has a slot. */
static void line_open(struct line *line, size_t value_len)
{
    fixture_open(&line->fixture, "8M", 0);
    line->value_len = value_len;
    line->rows = rows_fill(&line->fixture, 0, value_len);
    line->writers = test_shared(WRITERS * sizeof *line->writers);
    for (size_t index = 0; index < WRITERS; index++) {
        line->writers[index].status = UNFINISHED;
        const pid_t child = test_fork();
        if (child == 0)
            write_one(line, index);
        line->writers[index].pid = child;
        test_await_stop(child);
    }
    stop(line->fixture.daemon.pid);
}

static void line_close(struct line *line)
{
    fixture_expect_no_leak(&line->fixture);
    fixture_close(&line->fixture);
}

static struct fsi_slot *slot_of(const struct line *line, size_t index)
{
    const struct fsi_segment *const segment = &line->fixture.client->segment;
    uint32_t slot = FSI_DAEMON_SLOTS;

    while (segment->slots[slot].owner != line->writers[index].attachment + 1) {
        slot++;
        test_require(slot < fsi_slots_used(segment), "writer %zu has no slot", index);
    }
    return &segment->slots[slot];
}

/*
 * Lets the writer run for a moment, and says whether it has posted a request and counted it. The
 * test stands in for the stopped daemon's heartbeat, so that the writer does not give up.
 */
static bool is_caught_in_line(const struct line *line, size_t index)
{
    struct fsi_header *const header = line->fixture.client->segment.header;
    const struct fsi_slot *const slot = slot_of(line, index);

    test_require(line->writers[index].status == UNFINISHED, "the store was not full");
    header->heartbeat++;
    test_ok(kill(line->writers[index].pid, SIGCONT));
    test_sleep_ms(5);
    stop(line->writers[index].pid);
    return fsi_request_is_waiting(slot->request) && header->shortage.asked != slot->ticket;
}

/* Leaves the writer stopped at the end of the line. The daemon must be stopped. */
static void line_up(const struct line *line, size_t index)
{
    await(is_caught_in_line(line, index));
    line->writers[index].is_in_line = true;
}

/* Lets a writer that is in line go on, and waits for its call to end with that status. */
static void expect_outcome(const struct line *line, size_t index, int status)
{
    const struct writer *const writer = &line->writers[index];

    test_ok(kill(writer->pid, SIGCONT));
    await(writer->status != UNFINISHED);
    test_join(writer->pid);
    test_returns(writer->status, status);
    test_returns(row_check(line->fixture.map, NEW_ROWS + index, line->value_len),
                 status == 0 ? 0 : -ENOENT);
}

/* The daemon itself must answer, since a writer that it ignored could give up with -ENOSPC too. */
static void expect_answer(const struct line *line, size_t index, bool is_granted)
{
    const struct fsi_slot *const slot = slot_of(line, index);

    await(!fsi_request_is_waiting(slot->request));
    ck_assert(is_granted ? !fsi_is_null(fsi_request_grant(slot->request))
                         : slot->request == FSI_REQUEST_REFUSED);
}

enum fate {
    GOES_ON_LATER,
    KILLED_IN_LINE,
    KILLED_AFTER_THE_ANSWER,
    FATES
};

/* All writers but the last meet that fate. With `has_room`, rows are deleted while they wait. */
static void pass_absent_writers(enum fate fate, size_t value_len, bool has_room)
{
    const int outcome = has_room ? 0 : -ENOSPC;
    struct line line;

    line_open(&line, value_len);
    for (size_t index = 0; index < WRITERS; index++)
        line_up(&line, index);
    for (size_t index = 0; index < LAST && fate == KILLED_IN_LINE; index++)
        test_kill(line.writers[index].pid);
    rows_delete(line.fixture.map, 0, has_room ? line.rows / 8 : 0);
    test_ok(kill(line.fixture.daemon.pid, SIGCONT));
    expect_answer(&line, LAST, has_room);
    expect_outcome(&line, LAST, outcome);

    /* A writer that comes later gets the rest of the room, and then its refusal. */
    const uint64_t added = rows_fill(&line.fixture, line.rows, value_len) - line.rows;
    ck_assert_uint_ge(added, has_room ? line.rows / 16 : 0);
    test_check_clean(&line.fixture.daemon);
    for (size_t index = 0; index < LAST && fate != KILLED_IN_LINE; index++) {
        expect_answer(&line, index, has_room);
        if (fate == GOES_ON_LATER)
            expect_outcome(&line, index, outcome);
        else
            test_kill(line.writers[index].pid);
    }
    line_close(&line);
}

START_TEST(writers_behind_absent_ones_are_served)
{
    pass_absent_writers(_i % FATES, _i < FATES ? 4000 : 50000, true);
}
END_TEST

START_TEST(writers_behind_absent_ones_are_refused)
{
    pass_absent_writers(_i % FATES, _i < FATES ? 4000 : 50000, false);
}
END_TEST

/* Does all that a writer does to join the line, except to count its request in the header. */
static void post_uncounted(const struct line *line, size_t index, size_t bytes)
{
    const struct fsi_header *const header = line->fixture.client->segment.header;
    struct fsi_slot *const slot = slot_of(line, index);

    slot->ticket = header->shortage.asked;
    slot->kept_epoch = header->epoch;
    slot->request = 1 + fsi_class_for(bytes);
}

/*
 * An uncounted request has the ticket that the next one gets too, and then the lower slot comes
 * first. One that is posted behind all others has a ticket that the count has not passed.
 */
static const struct {
    size_t poster;
    size_t bytes;
    bool is_behind;
    bool is_killed;
} uncounted[] = {
    {0, 50000, false, false}, {0, FS_VALUE_MAX, false, false},   {LAST, 50000, false, false},
    {0, 50000, true, false},  {LAST, FS_VALUE_MAX, true, false}, {0, 50000, false, true},
};

START_TEST(a_request_that_is_never_counted_keeps_nobody_from_a_refusal)
{
    const size_t poster = uncounted[_i].poster;
    struct line line;

    line_open(&line, 50000);
    if (!uncounted[_i].is_behind)
        post_uncounted(&line, poster, uncounted[_i].bytes);
    line_up(&line, 1);
    if (uncounted[_i].is_behind)
        post_uncounted(&line, poster, uncounted[_i].bytes);
    if (uncounted[_i].is_killed)
        test_kill(line.writers[poster].pid);
    test_ok(kill(line.fixture.daemon.pid, SIGCONT));
    expect_answer(&line, 1, false);
    expect_outcome(&line, 1, -ENOSPC);

    /* Writers that come after the daemon has seen the request are refused too. */
    stop(line.fixture.daemon.pid);
    const size_t later[] = {2, LAST - poster};
    for (size_t i = 0; i < COUNT_OF(later); i++)
        line_up(&line, later[i]);
    test_ok(kill(line.fixture.daemon.pid, SIGCONT));
    for (size_t i = 0; i < COUNT_OF(later); i++) {
        expect_answer(&line, later[i], false);
        expect_outcome(&line, later[i], -ENOSPC);
    }
    if (!uncounted[_i].is_killed)
        test_kill(line.writers[poster].pid);
    line_close(&line);
}
END_TEST

void queue_add_tests(TCase *tcase)
{
    const int runs = test_is_torture() ? 2 * FATES : FATES;

    tcase_add_loop_test(tcase, writers_behind_absent_ones_are_served, 0, runs);
    tcase_add_loop_test(tcase, writers_behind_absent_ones_are_refused, 0, runs);
    tcase_add_loop_test(tcase, a_request_that_is_never_counted_keeps_nobody_from_a_refusal, 0,
                        COUNT_OF(uncounted));
}
