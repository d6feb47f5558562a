/* Answering clients while there is no store to serve. */
#ifndef FSD_CONTROL_REFUSAL_H
#define FSD_CONTROL_REFUSAL_H

/*
 * Answers each connection that is waiting at the listening socket with -ECONNREFUSED and the cause.
 * If one were left in the queue, systemd would restart the daemon at once, over and over. A
 * negative fd is ignored.
 */
void fsd_refuse_waiting(int listen_fd, const char *cause);

#endif
