#include "cli/warnings.h"

#include <stdio.h>

#include "cli/terminal.h"

void pm_warnings_print(const pm_buffer *warnings) {
    if (!warnings->length) return;
    pm_terminal_clear();
    (void)fwrite(warnings->data, 1, warnings->length, stderr);
}
