#include "cli/command.h"

#define PM_COMMAND(name) extern const pm_command pm_##name##_command;
#include "command_list.inc"
#undef PM_COMMAND

const pm_command *const pm_commands[] = {
#define PM_COMMAND(name) &pm_##name##_command,
#include "command_list.inc"
    NULL,
};
