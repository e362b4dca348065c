/* msgpack-c's writer, aimed at a pm_buffer. Private to this folder. */
#ifndef PM_WIRE_PACK_H
#define PM_WIRE_PACK_H

#include <msgpack.h>

#include "common/buffer.h"
#include "probematch/message.h"

/* A failure stays in the buffer, so the results of msgpack_pack_* need no check. */
static inline int pm_pack_append(void *out, const char *bytes, size_t length) {
    pm_buffer_append(out, bytes, length);
    return 0;
}

/* A packer made where it is used lets the compiler inline the callback. */
#define PM_PACKER(out) (&(msgpack_packer){(out), pm_pack_append})

static inline void pm_pack_string(pm_buffer *out, pm_name text) {
    msgpack_pack_str(PM_PACKER(out), text.length);
    pm_buffer_append(out, text.text, text.length);
}

#endif
