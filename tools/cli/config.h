/* An INI file that holds a command's options, under the names of its flags:
 *
 *   [serve]                      optional, and the only section
 *   source = markets/oslo        an operand; the one key that may be repeated
 *   answer-timeout = 120         as --answer-timeout 120, unless the command line has that flag */
#ifndef PM_CLI_CONFIG_H
#define PM_CLI_CONFIG_H

#include "base/names.h"
#include "cli/command.h"

/* It holds the text of the values, so keep it for as long as the call's settings. */
typedef struct {
    const char **operands;
    size_t operand_count, operand_room;
    char **values;
    size_t value_count, value_room;
} pm_config;

/* Reads the file into a zeroed config and the call's settings. Errors name the file and the line.
 * Call pm_config_free afterwards, whatever the result. */
pm_status pm_config_read(pm_config *config, pm_call *call, const char *path,
                         const char *operand_key, pm_error *err);
void pm_config_free(pm_config *config);

#endif
