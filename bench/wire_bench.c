/* The cost of the service's side of the protocol, against msgpack-c's tree of the same bytes, which
 * has checked no field yet. */
#include <msgpack.h>
#include <stdio.h>
#include <time.h>

#include "wire/decode.h"
#include "wire/encode.h"

enum { BATCH = 256, REPEATS = 8000 };

typedef struct {
    pm_decoder decoder;
    pm_buffer requests, replies;
    msgpack_unpacked tree;
} bench;

static const pm_request requests[] = {
    {PM_OP_ARRIVE, .visit = {"visit-1234567", 13}, .type = {"type-12345", 10}},
    {PM_OP_ANSWER, .visit = {"visit-1234567", 13}, .candidate = {"person-12345", 12}},
};

static bool decode(bench *run) {
    pm_envelope envelope;
    pm_request request;
    pm_refusal refusal;
    bool good = pm_decode_open(&run->decoder, run->requests.data, run->requests.length, &envelope,
                               &refusal);
    for (size_t i = 0; good && i < envelope.count; i++)
        good = pm_decode_request(&run->decoder, &request, &refusal);
    return good;
}

static bool encode(bench *run) {
    pm_decision probe = {PM_EVENT_PROBE,        1000000,   requests[1].visit,
                         requests[1].candidate, .p = 0.25, .attempt = 1};
    pm_buffer_clear(&run->replies);
    for (int i = 0; i < BATCH; i++, probe.seq++) pm_encode_decision(&run->replies, &probe);
    return !run->replies.failed;
}

static bool build_tree(bench *run) {
    return msgpack_unpack_next(&run->tree, run->requests.data, run->requests.length, NULL) ==
           MSGPACK_UNPACK_SUCCESS;
}

/* CPU time a request; negative if the step fails. */
static double measure_ns(bool (*step)(bench *), bench *run) {
    clock_t start = clock();
    for (int i = 0; i < REPEATS; i++)
        if (!step(run)) return -1;
    return (double)(clock() - start) * 1e9 / CLOCKS_PER_SEC / REPEATS / BATCH;
}

int main(void) {
    bench run = {0};
    pm_encode_batch(&run.requests, BATCH);
    for (int i = 0; i < BATCH; i++) pm_encode_request(&run.requests, &requests[i % 2]);
    double decode_ns = measure_ns(decode, &run), encode_ns = measure_ns(encode, &run);
    double tree_ns = measure_ns(build_tree, &run);
    printf("Decoding a request %.0f ns and encoding a probe %.0f ns, against msgpack-c's tree %.0f "
           "ns: %.2f times the time (no target)\n",
           decode_ns, encode_ns, tree_ns, (decode_ns + encode_ns) / tree_ns);
    msgpack_unpacked_destroy(&run.tree);
    pm_decoder_free(&run.decoder);
    pm_buffer_free(&run.requests);
    pm_buffer_free(&run.replies);
    return decode_ns < 0 || encode_ns < 0 || tree_ns < 0;
}
