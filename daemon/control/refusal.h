/* Answering clients while there is no store to serve. */
#ifndef FSD_CONTROL_REFUSAL_H
#define FSD_CONTROL_REFUSAL_H

/*
 * Gives each connection that is waiting at the listening socket -ECONNREFUSED and the cause. One
 * that was left in the queue would have systemd start the daemon again at once, and again after
 * that. A negative fd is ignored.
 */
void fsd_refuse_waiting(int listen_fd, const char *cause);

#endif
