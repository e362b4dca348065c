#include "client/stream.h"

size_t pm_stream_write_now(nng_stream *stream, nng_aio *aio, nng_iov bytes) {
    if (nng_aio_set_iov(aio, 1, &bytes) != 0) return 0;
    nng_aio_set_timeout(aio, NNG_DURATION_INFINITE);
    nng_stream_send(stream, aio); /* It tries the socket before it returns. */
    nng_aio_cancel(aio);
    nng_aio_wait(aio);
    return nng_aio_count(aio);
}

size_t pm_stream_read_within(nng_stream *stream, nng_aio *aio, nng_iov room, int wait_ms) {
    if (nng_aio_set_iov(aio, 1, &room) != 0) return 0;
    nng_aio_set_timeout(aio, wait_ms);
    nng_stream_recv(stream, aio);
    nng_aio_wait(aio);
    return nng_aio_count(aio);
}
