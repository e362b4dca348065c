/* Loads PEM files into a TLS configuration, for either end of a connection. */
#ifndef PM_CLIENT_TLS_H
#define PM_CLIENT_TLS_H

#include <nng/nng.h>
#include <nng/supplemental/tls/tls.h>

#include "probematch/error.h"

/* The authorities that may have signed the other end's certificate. */
pm_status pm_tls_trust(nng_tls_config *tls, const char *path, pm_error *err);

/* This end's certificate chain and its unencrypted key, which may be one file. */
pm_status pm_tls_identify(nng_tls_config *tls, const char *cert_path, const char *key_path,
                          pm_error *err);

#endif
