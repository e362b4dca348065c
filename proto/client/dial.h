/* Connecting to a service, and finding out why that fails. */
#ifndef PM_CLIENT_DIAL_H
#define PM_CLIENT_DIAL_H

#include <nng/nng.h>

#include "common/buffer.h"
#include "probematch/client.h"

/* What listens at a service's two URLs, by the numbers that nng's handshake gives them. */
typedef enum { PM_PEER_PUBLISHER = 0x20, PM_PEER_REPLIER = 0x31 } pm_peer;

/* Checks the URL and the TLS files. The caller frees *dialer, whatever the result. */
pm_status pm_dialer_open(nng_stream_dialer **dialer, const char *url,
                         const pm_client_options *options, pm_error *err);

/* Makes one attempt to connect, of a second at most, and fills *err, as PM_UNAVAILABLE, with what
 * it met. */
void pm_dial_explain(const char *url, const pm_client_options *options, pm_peer expected,
                     pm_error *err);

/* Appends the URL where a service with the default ports publishes, and a NUL. For any other it
 * fails, since the port beside it may well be another service's. */
pm_status pm_url_usual_feed(const char *url, pm_buffer *out, pm_error *err);

/* Turns the result of an nng call into a status. */
pm_status pm_nng_check(int result, const char *url, pm_error *err);

#endif
