/* What both sides of nanomsg's protocols share: the framing, and a limited number of places.
 *
 *   greeting, each way   00 'S' 'P' 00  00 role 00 00
 *   message              [01] length:8 body               01 only on ipc:// */
#ifndef PM_SERVICE_PEERS_H
#define PM_SERVICE_PEERS_H

#include <endian.h>

#include "service/connection.h"

typedef enum { PM_PUB = 0x20, PM_SUB = 0x21, PM_REQ = 0x30, PM_REP = 0x31 } pm_role;

enum {
    PM_GREETING_BYTES = 8,
    PM_SPARE_CONNECTIONS = 64, /* Open beyond the places: still greeting, or being turned away. */
};

typedef struct {
    char bytes[PM_GREETING_BYTES];
} pm_greeting;

static inline pm_greeting pm_greeting_of(pm_role role) {
    return (pm_greeting){{0, 'S', 'P', 0, 0, (char)role}};
}

/* `in` must hold a greeting's length. */
static inline bool pm_greets_as(const pm_buffer *in, pm_role role) {
    return memcmp(in->data, pm_greeting_of(role).bytes, PM_GREETING_BYTES) == 0;
}

static inline void pm_put_greeting(pm_buffer *out, pm_role role) {
    pm_buffer_append(out, pm_greeting_of(role).bytes, PM_GREETING_BYTES);
}

static inline size_t pm_frame_head_bytes(const pm_connections *all) {
    return all->is_ipc + sizeof(uint64_t);
}

static inline void pm_put_frame_head(pm_buffer *out, const pm_connections *all, size_t length) {
    uint64_t spelled = htobe64(length);
    if (all->is_ipc) pm_buffer_puts(out, "\1");
    pm_buffer_append(out, &spelled, sizeof spelled);
}

/* The length of the body that follows a whole head. */
static inline uint64_t pm_frame_length(const char *head, const pm_connections *all) {
    uint64_t spelled;
    memcpy(&spelled, head + all->is_ipc, sizeof spelled);
    return be64toh(spelled);
}

typedef struct {
    size_t count;
    atomic_size_t taken;
} pm_places;

static inline bool pm_places_take(pm_places *places) {
    for (size_t taken = places->taken; taken < places->count;)
        if (atomic_compare_exchange_weak(&places->taken, &taken, taken + 1)) return true;
    return false;
}

#endif
