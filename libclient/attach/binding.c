#include "libclient/attach/binding.h"

#include "libclient/attach/attachment.h"
#include "libclient/attach/fork.h"
#include "libclient/attach/robust_lock.h"
#include "shm/memory/attachment.h"

#include <pthread.h>
#include <stdlib.h>

/* Equal to no client's token, not even a wiped one. */
#define UNBOUND UINT64_MAX

/* Only its own thread frees a binding, so that thread reads its list without the lock. */
struct fsc_binding {
    struct fsi_thread thread;
    struct fsc_robust_lock robust_lock;
    uint64_t token;
    fs_client *client; /* NULL once the client has released this binding */
    struct fsc_binding *next_of_client;
    struct fsc_binding *next_of_thread;
};

FSI_THREAD_LOCAL struct fsc_current fsc_current = {.token = UNBOUND};
static FSI_THREAD_LOCAL struct fsc_binding *own_bindings;

static pthread_key_t exit_key;
static atomic_bool has_exit_key;

/*
 * The caller holds fsc_lock(). A forked child has copies of its parent's bindings, but does not own
 * their slots.
 */
static void unbind(struct fsc_binding *binding)
{
    fs_client *const client = binding->client;
    struct fsc_binding **link = &client->bindings;

    while (*link != binding)
        link = &(*link)->next_of_client;
    *link = binding->next_of_client;
    binding->client = NULL;
    if (binding->token != atomic_load(client->token))
        return;
    /*
     * If a thread ended without running its destructors, the daemon has reaped it, and another
     * thread may have its slot by now.
     */
    if (!client->lock_mapping &&
        atomic_load(&client->segment.attachments[binding->robust_lock.attachment].life) !=
            binding->robust_lock.life)
        return;
    /*
     * A signal handler has interrupted a write. Only the daemon can release what that write holds.
     */
    if (fsi_slot_may_own_blocks(binding->thread.slot)) {
        client->was_in_write = true;
        return;
    }
    fsi_slot_clear(binding->thread.slot);
    if (!client->lock_mapping)
        fsi_attachment_free(&client->segment.attachments[binding->robust_lock.attachment]);
}

/* The caller holds fsc_lock(). */
static void free_unbound(void)
{
    for (struct fsc_binding **link = &own_bindings; *link;) {
        struct fsc_binding *const binding = *link;

        if (binding->client) {
            link = &binding->next_of_thread;
        } else {
            *link = binding->next_of_thread;
            fsc_robust_lock_release(&binding->robust_lock);
            free(binding);
        }
    }
    fsc_current.token = UNBOUND;
    fsi_own_slot = &fsi_no_slot;
}

static void on_thread_exit(void *unused)
{
    (void)unused;
    fsc_lock();
    for (struct fsc_binding *binding = own_bindings; binding; binding = binding->next_of_thread) {
        if (binding->client)
            unbind(binding);
    }
    free_unbound();
    fsc_unlock();
}

/*
 * Unloading a plug-in that contains the static library unmaps on_thread_exit(), so that function
 * must not be called afterwards.
 */
__attribute__((destructor(101))) static void forget_threads(void)
{
    if (atomic_exchange(&has_exit_key, false))
        pthread_key_delete(exit_key);
}

static void unbind_all(fs_client *client)
{
    while (client->bindings)
        unbind(client->bindings);
}

void fsc_unbind_all(fs_client *client)
{
    fsc_lock();
    unbind_all(client);
    free_unbound();
    fsc_unlock();
}

static int claim_slot(const fs_client *client, struct fsc_binding *binding)
{
    const struct fsi_segment *const segment = &client->segment;
    struct fsc_robust_lock *const robust_lock = &binding->robust_lock;

    if (client->lock_mapping)
        return fsi_thread_claim(&binding->thread, segment, client->attachment) ? 0 : -EUSERS;
    const int status = fsc_robust_lock_take(robust_lock, segment);
    if (status < 0)
        return status;
    fsc_describe(client, robust_lock->attachment, getpid());
    if (fsi_thread_claim(&binding->thread, segment, robust_lock->attachment))
        return 0;
    fsi_attachment_free(&segment->attachments[robust_lock->attachment]);
    fsc_robust_lock_release(robust_lock);
    return -EUSERS;
}

/* The caller holds fsc_lock(). */
static int take_slot(fs_client *client, struct fsc_binding *binding)
{
    if (!has_exit_key)
        has_exit_key = pthread_key_create(&exit_key, on_thread_exit) == 0;
    if (!has_exit_key || pthread_setspecific(exit_key, &exit_key) != 0)
        return -ENOMEM;
    if (!atomic_load(client->token)) {
        unbind_all(client);
        if (fsc_attach_child(client) < 0)
            return -EUSERS;
    }
    free_unbound();
    const int status = claim_slot(client, binding);
    /*
     * If robust locks do not work here, clear the token, so that the next call tries to attach
     * through the daemon again.
     */
    if (status == -ENOSYS && !client->bindings)
        atomic_store(client->token, 0);
    if (status < 0)
        return status;

    binding->token = atomic_load(client->token);
    binding->client = client;
    binding->next_of_client = client->bindings;
    binding->next_of_thread = own_bindings;
    client->bindings = own_bindings = binding;
    return 0;
}

static int add_binding(fs_client *client, struct fsc_binding **out)
{
    struct fsc_binding *const binding = malloc(sizeof *binding);
    uint32_t tries = 0;
    int status;

    if (!binding)
        return -ENOMEM;
    do {
        fsc_lock();
        status = take_slot(client, binding);
        fsc_unlock();
    } while (status == -EUSERS && atomic_load(client->token) && fsc_await_reaping(client, ++tries));
    if (status < 0)
        free(binding);
    else
        *out = binding;
    return status;
}

int fsc_bind(fs_client *client)
{
    const uint64_t token = atomic_load(client->token);
    struct fsc_binding *binding = own_bindings;

    while (binding && binding->token != token)
        binding = binding->next_of_thread;
    if (!binding) {
        const int status =
            fsi_segment_is_open(&client->segment) ? add_binding(client, &binding) : -ESTALE;
        if (status < 0)
            return status;
    }
    fsc_current = (struct fsc_current){binding->token, &binding->thread};
    fsi_own_slot = binding->thread.slot;
    return 0;
}
