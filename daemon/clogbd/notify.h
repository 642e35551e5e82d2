/* Reports to systemd. Without it these do nothing. */
#ifndef CLOGB_CLOGBD_NOTIFY_H
#define CLOGB_CLOGBD_NOTIFY_H

void notify_ready(void);
/* notify_ready() ends it. */
void notify_reloading(void);
void notify_stopping(void);
/* Feeds the watchdog. */
void notify_alive(void);

#endif
