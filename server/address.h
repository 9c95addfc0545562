/* FILE.address tells a client in the database's folder where the daemon listens, so that it sends
 * the token beside it nowhere else. It has two lines, the host's name and the URL. The daemon holds
 * a POSIX lock on it for just as long as that address is its own. */
#pragma once

/* Returns a descriptor to close before the daemon stops listening; or -1, which it has logged. */
int address_publish(const char *database, const char *url);
