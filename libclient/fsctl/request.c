#include "libclient/fsctl/request.h"

#include "libclient/fsctl/store.h"

#include <errno.h>
#include <limits.h>

enum {
    STATUS_TIMEOUT_MS = 10000
};

/* On OUTCOME_OK the caller releases the answer. Only a failed check counts as an answer too. */
static enum outcome call_daemon(const struct args *args, enum fsi_command command, int file,
                                uint64_t default_ms, struct fsi_answer *answer)
{
    const uint64_t ms = args_duration(args, OPTION_TIMEOUT, default_ms);
    const int status = fsi_control_call_with(args->options[OPTION_SOCKET], command, file,
                                             ms == 0 || ms > INT_MAX ? -1 : (int)ms, answer);

    if (status < 0)
        return store_connect_error(args, status);
    if (answer->reply.status == 0 ||
        (command == FSI_COMMAND_CHECK && answer->reply.status == -EUCLEAN))
        return OUTCOME_OK;
    report("%s: %s", args->command,
           answer->body[0] ? answer->body : fs_strerror(answer->reply.status));
    fsi_answer_release(answer);
    return OUTCOME_ERROR;
}

enum outcome request_print(const struct args *args, enum fsi_command command, int file)
{
    struct fsi_answer answer;
    enum outcome outcome = call_daemon(args, command, file, 0, &answer);

    if (outcome != OUTCOME_OK)
        return outcome;
    text_write_lines(stdout, (struct bytes){answer.body, answer.reply.body_len});
    outcome = answer.reply.status == 0 ? OUTCOME_OK : OUTCOME_NEGATIVE;
    fsi_answer_release(&answer);
    return outcome;
}

enum outcome request_status(const struct args *args, status_extender *extend,
                            void (*print)(const json_t *status))
{
    struct fsi_answer answer;
    json_error_t error;
    enum outcome outcome = call_daemon(args, FSI_COMMAND_STATUS, -1, STATUS_TIMEOUT_MS, &answer);

    if (outcome != OUTCOME_OK)
        return outcome;

    json_t *const status = json_loadb(answer.body, answer.reply.body_len, JSON_ALLOW_NUL, &error);

    if (status) {
        if (extend)
            extend(args, status);
        print(status);
    } else {
        outcome = report_error("the daemon's status is not JSON: %s", error.text);
    }
    json_decref(status);
    fsi_answer_release(&answer);
    return outcome;
}

uint64_t member_number(const json_t *object, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(object, name));
}

struct bytes member_text(const json_t *object, const char *name)
{
    const json_t *const text = json_object_get(object, name);

    if (!json_is_string(text))
        return bytes_of("");
    return (struct bytes){json_string_value(text), json_string_length(text)};
}
