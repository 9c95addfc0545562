/* libarchive gives a member's name in the locale's character set, and gives none if that cannot
 * hold it. The daemon's locale is "C", and a static daemon can load no other. So this takes the
 * place of the C library's function, and says that the daemon's text is UTF-8, as all of it is. */
#include <langinfo.h>
#include <locale.h>

char *nl_langinfo(nl_item item)
{
    /* The "C" locale is built in, so asking for it takes no memory. */
    return item == CODESET ? "UTF-8" : nl_langinfo_l(item, newlocale(LC_ALL_MASK, "C", NULL));
}
