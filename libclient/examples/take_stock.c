/*
 * A compare-and-swap loop: stock that many processes take from, and that never falls below zero.
 *
 *     fsctl put stock ITEM 1000
 *     take_stock ITEM COUNT
 *
 * Takes up to COUNT of ITEM, one at a time, and prints how many it got.
 */
#include <errno.h>
#include <fsclient.h>
#include <stdio.h>
#include <stdlib.h>

/* Returns 1 if it took one, 0 if none is left, or a negative status. */
static int stock_take(fs_map *stock, const char *item)
{
    int status;
    do {
        char seen[24], next[24], *end;
        size_t seen_len;
        status = fs_get(stock, item, strlen(item), seen, sizeof seen - 1, &seen_len);
        if (status < 0)
            return status;

        seen[seen_len] = '\0';
        errno = 0;
        const long long left = strtoll(seen, &end, 10);
        if (errno || end == seen || end != seen + seen_len)
            return -EDOM;
        if (left <= 0)
            return 0;

        snprintf(next, sizeof next, "%lld", left - 1);
        status = fs_cas(stock, item, strlen(item), seen, seen_len, next, strlen(next));
    } while (status == -ECANCELED); /* another process got there first */
    return status < 0 ? status : 1;
}

int main(int argc, char **argv)
{
    char *end = NULL;
    const long long wanted = argc == 3 ? strtoll(argv[2], &end, 10) : 0;
    if (wanted <= 0 || *end) {
        fputs("usage: take_stock ITEM COUNT\n", stderr);
        return 2;
    }

    fs_client *client = NULL;
    fs_map *stock = NULL;
    long long taken = 0;
    int status = fs_connect(NULL, 0, &client);
    if (status == 0)
        status = fs_map_open(client, "stock", 0, &stock);
    while (status >= 0 && taken < wanted && (status = stock_take(stock, argv[1])) > 0)
        taken++;
    printf("%lld\n", taken);
    if (status < 0)
        fprintf(stderr, "take_stock: %s\n", fs_strerror(status));

    fs_map_close(stock);
    fs_disconnect(client);
    return status < 0;
}
