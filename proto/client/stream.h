/* Moving bytes on the caller's own thread. nng runs each callback on a thread of its pool, and
 * waking one costs more than the write or read that it reports.
 *
 * Both functions take an aio that has no callback, and a stream without TLS, which would not
 * survive a cancelled call. They return the bytes moved. A stream that has failed moves none, and
 * tells why at the next ordinary call. */
#ifndef PM_CLIENT_STREAM_H
#define PM_CLIENT_STREAM_H

#include <nng/nng.h>

/* Writes what the system takes at once. */
size_t pm_stream_write_now(nng_stream *stream, nng_aio *aio, nng_iov bytes);

/* Waits up to `wait_ms`, which is above 0, for some bytes. */
size_t pm_stream_read_within(nng_stream *stream, nng_aio *aio, nng_iov room, int wait_ms);

#endif
