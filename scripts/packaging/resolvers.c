/* Linked into the static daemon only. */
#include <nss.h>

/* For any other source of names in /etc/nsswitch.conf, glibc would load a library of the
 * system's, which was built for another glibc. These two are built in. */
__attribute__((constructor)) static void use_built_in_resolvers(void)
{
    __nss_configure_lookup("hosts", "files dns");
    __nss_configure_lookup("services", "files");
    __nss_configure_lookup("passwd", "files");
}
