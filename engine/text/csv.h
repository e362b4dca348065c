/* Writes CSV cells that a spreadsheet shows as text, and that table.h reads back unchanged.
 *
 *   name   cam   Lee, J   say "hi"       =1+1    '=1+1
 *   cell   cam   "Lee, J" "say ""hi"""   '=1+1   ''=1+1
 *
 * The caller writes the commas and line ends. */
#ifndef PM_TEXT_CSV_H
#define PM_TEXT_CSV_H

#include "common/buffer.h"
#include "probematch/message.h"

void pm_csv_put_name(pm_buffer *out, pm_name name);

/* With as few of 15 to 17 digits as read back to the same number. NaN is an empty cell. */
void pm_csv_put_real(pm_buffer *out, double real);

/* Whether the name is written after an apostrophe, which the reader then removes. */
bool pm_csv_needs_guard(pm_name name);

#endif
