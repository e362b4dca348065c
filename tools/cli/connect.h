/* The options of every command that talks to a service: --to, --timeout and the TLS files. */
#ifndef PM_CLI_CONNECT_H
#define PM_CLI_CONNECT_H

#include "cli/command.h"
#include "common/buffer.h"
#include "probematch/client.h"

typedef struct {
    const char *to; /* NULL without --to. A client then uses PM_DEFAULT_URL. */
    double timeout_s;
    const char *tls_ca, *tls_cert, *tls_key, *tls_name, *credentials;
} pm_connect_settings;

/* For a pm_connect_settings. */
extern const pm_option pm_connect_options[];

/* For pm_client_open and pm_subscription_open. It borrows the settings' strings. Once
 * pm_terminal_catch_signals has been called, Ctrl-C ends any wait with PM_CANCELLED. */
pm_client_options pm_connect_client_options(const pm_connect_settings *settings);

/* Opens a client with those options. The caller owns it. */
pm_client *pm_connect(const pm_connect_settings *settings, pm_error *err);

/* Writes to standard output and flushes, for a reader at the other end of a pipe. */
pm_status pm_print_now(const pm_buffer *text, pm_error *err);

#endif
