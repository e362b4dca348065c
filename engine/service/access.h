/* Who may reach a service. An address is private if only this machine can connect to it, or if it
 * asks every client for a certificate. Any other is refused unless `insecure` is set.
 *
 *   tcp://127.0.0.1:7450   tcp://[::1]:7450   ipc:///run/pm.sock   tls+tcp://0.0.0.0:7450  private
 *   tcp://0.0.0.0:7450     tcp://[::]:7450    tcp://:7450          http://10.0.0.5:9450    open */
#ifndef PM_SERVICE_ACCESS_H
#define PM_SERVICE_ACCESS_H

#include <nng/nng.h>
#include <nng/supplemental/tls/tls.h>

#include "client/broker.h"
#include "client/dial.h"

typedef struct {
    const char *tls_cert, *tls_key; /* PEM files: the service's own chain and key. */
    const char *tls_ca;             /* A PEM file: who signs the clients' certificates. */
    bool insecure;
} pm_access;

typedef enum { PM_FOR_MESSAGES, PM_FOR_HTTP } pm_traffic;

/* An address that may be listened on. A zeroed one stands for none. */
typedef struct {
    char *address;       /* As it was given, with its scheme. */
    nng_url *url;        /* Of the stream beneath it. */
    nng_tls_config *tls; /* NULL unless the scheme asks for TLS. */
    char *bound;         /* The URL with its real port, once it is listened on. */
} pm_endpoint;

/* Checks the address that `option` gave, and loads the certificates that it needs. Binds nothing.
 * For HTTP the scheme may be left out. Call pm_endpoint_free afterwards, whatever the result. */
pm_status pm_endpoint_prepare(pm_endpoint *endpoint, const char *option, const char *address,
                              pm_traffic traffic, const pm_access *access, pm_error *err);
void pm_endpoint_free(pm_endpoint *endpoint);

bool pm_endpoint_is_ipc(const pm_endpoint *endpoint);

/* Fails if it is plain already that the address cannot be listened on. It lets nobody in, and keeps
 * nothing. Accepts a zeroed endpoint. */
pm_status pm_endpoint_try(const pm_endpoint *endpoint, pm_error *err);

/* Takes the nng result of listening there: reports its failure, or fills `bound`. */
pm_status pm_endpoint_conclude(pm_endpoint *endpoint, int result, int port, pm_error *err);

/* A bus is private if it uses TLS, or if all of its servers are on loopback; then this keeps it
 * from moving to others. Any other is refused unless `insecure` is set. */
pm_status pm_access_check_bus(const pm_access *access, pm_broker_access *bus, pm_error *err);

#endif
