/* Turns an input's bytes into UTF-8. Private to this folder.
 *
 * UTF-16 and UTF-32 show in the first bytes, and are converted as they are read. Windows-1252
 * shows only in the first line that is not ASCII, so it is converted line by line. */
#ifndef PM_TEXT_TRANSCODER_H
#define PM_TEXT_TRANSCODER_H

#include <iconv.h>

#include "common/buffer.h"
#include "probematch/message.h"
#include "text/input.h"

typedef enum { PM_UNREAD, PM_ASCII_SO_FAR, PM_UTF8, PM_WINDOWS_1252, PM_WIDE } pm_encoding;

/* Starts zeroed but for its input, which the caller opens and closes. */
typedef struct {
    pm_input input;
    pm_encoding encoding;
    iconv_t converter;            /* Open for Windows-1252 and wide text. */
    char waiting[PM_CHUNK_BYTES]; /* Read, and not yet passed on. */
    size_t waiting_length;
    pm_buffer converted;
} pm_transcoder;

void pm_transcoder_free(pm_transcoder *transcoder);

/* Appends at least one byte to `out`, unless the input has ended. ASCII stands for itself there. */
pm_status pm_transcoder_read(pm_transcoder *transcoder, pm_buffer *out, pm_error *err);

/* Makes UTF-8 of a line that is not all ASCII. A converted line is followed by a NUL, and is valid
 * until the next call. */
pm_status pm_transcoder_finish_line(pm_transcoder *transcoder, pm_name *line, pm_error *err);

#endif
