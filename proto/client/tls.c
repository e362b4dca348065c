#include "client/tls.h"

#include <stdio.h>

#include "common/buffer.h"

enum { PEM_MAX = 4 << 20 };

static pm_status read_pem(const char *path, pm_buffer *text, pm_error *err) {
    FILE *file = fopen(path, "rbe");
    if (!file) return pm_fail_errno(err, "cannot open %s", path);
    char block[4096];
    for (size_t got; text->length <= PEM_MAX && (got = fread(block, 1, sizeof block, file));)
        pm_buffer_append(text, block, got);
    pm_status status = ferror(file) ? pm_fail_errno(err, "cannot read %s", path) : PM_OK;
    (void)fclose(file);
    explicit_bzero(block, sizeof block);
    PM_TRY(status);
    if (text->length > PEM_MAX)
        return pm_fail(err, PM_TOO_LARGE, "%s is too large for a PEM file", path);
    pm_buffer_append(text, "", 1);
    return pm_buffer_check(text, err);
}

pm_status pm_tls_trust(nng_tls_config *tls, const char *path, pm_error *err) {
    pm_buffer authority = {0};
    pm_status status = read_pem(path, &authority, err);
    if (status == PM_OK && nng_tls_config_ca_chain(tls, authority.data, NULL) != 0)
        status = pm_fail(err, PM_BAD_INPUT, "%s holds no PEM certificate", path);
    pm_buffer_free(&authority);
    return status;
}

pm_status pm_tls_identify(nng_tls_config *tls, const char *cert_path, const char *key_path,
                          pm_error *err) {
    pm_buffer cert = {0}, key = {0};
    pm_status status = read_pem(cert_path, &cert, err);
    if (status == PM_OK) status = read_pem(key_path, &key, err);
    if (status == PM_OK && nng_tls_config_own_cert(tls, cert.data, key.data, NULL) != 0)
        status = pm_fail(err, PM_BAD_INPUT,
                         "expected a PEM certificate in %s and its unencrypted key in %s",
                         cert_path, key_path);
    if (key.data) explicit_bzero(key.data, key.length);
    pm_buffer_free(&cert);
    pm_buffer_free(&key);
    return status;
}
