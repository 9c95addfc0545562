#include "server/http/tls.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <string.h>

dlf_status tls_load(const char *certificate_path, const char *key_path, tls_identity *out,
                    dlf_error *err)
{
    const char *const paths[] = {certificate_path, key_path};
    char **const texts[] = {&out->certificate, &out->key};
    gnutls_datum_t files[2] = {0};
    gnutls_certificate_credentials_t credentials = NULL;

    for (size_t k = 0; k < 2; k++) {
        if (gnutls_load_file(paths[k], &files[k]) < 0)
            return dlf_fail(err, DLF_EINVAL, "cannot read %s: %s", paths[k], strerror(errno));
        *texts[k] = (char *)files[k].data; /* GnuTLS ends it with a NUL */
    }
    if (gnutls_certificate_allocate_credentials(&credentials) < 0)
        return dlf_fail_memory(err);
    const int code =
        gnutls_certificate_set_x509_key_mem(credentials, &files[0], &files[1], GNUTLS_X509_FMT_PEM);

    gnutls_certificate_free_credentials(credentials);
    if (code >= 0)
        return DLF_OK;
    return dlf_fail(err, DLF_EINVAL,
                    "%s and %s must be a PEM certificate chain and its unencrypted key: %s",
                    certificate_path, key_path, gnutls_strerror(code));
}

void tls_free(tls_identity *identity)
{
    gnutls_free(identity->certificate);
    gnutls_free(identity->key);
}
