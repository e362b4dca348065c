/* What probematch's own code may ask of a client, beyond the public header. */
#ifndef PM_CLIENT_PRIVATE_H
#define PM_CLIENT_PRIVATE_H

#include "probematch/client.h"
#include "wire/decode.h"

/* Like pm_client_batch for a message that is already msgpack, and is not checked. The envelope
 * describes the reply. */
pm_status pm_client_call_packed(pm_client *client, const pm_buffer *message, pm_envelope *envelope,
                                const pm_reply **replies, pm_error *err);

/* The client's own copy, with the defaults filled in. */
const pm_client_options *pm_client_options_of(const pm_client *client);

#endif
