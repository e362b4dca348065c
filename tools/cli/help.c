/* Lays out --help for a terminal of 80 columns. */
#include <string.h>

#include "cli/command.h"

enum { WIDTH = 80, HELP_COLUMN = 28 };

/* Goes on from `column`, and returns the column reached. Newlines in the text are kept. */
static int print_wrapped(FILE *out, const char *text, int column, int indent) {
    while (*text) {
        int word = (int)strcspn(text, " \n");
        if (column > indent && column + 1 + word > WIDTH)
            column = fprintf(out, "\n%*s", indent, "") - 1;
        column += fprintf(out, "%s%.*s", column > indent ? " " : "", word, text);
        text += word;
        if (*text == '\n') column = fprintf(out, "\n%*s", indent, "") - 1;
        if (*text) text++;
    }
    return column;
}

static void print_option(FILE *out, const pm_option *option) {
    int column = fprintf(out, "  ");
    if (option->letter) column += fprintf(out, "-%c, ", option->letter);
    column += fprintf(out, "--%s", option->name);
    if (option->value_name) column += fprintf(out, " %s", option->value_name);
    if (column > HELP_COLUMN - 2) column = fprintf(out, "\n") - 1;
    fprintf(out, "%*s", HELP_COLUMN - column, "");

    column = print_wrapped(out, option->help, HELP_COLUMN, HELP_COLUMN);
    if (option->fallback) {
        char note[WIDTH];
        (void)snprintf(note, sizeof note, "(default %s)", option->fallback);
        print_wrapped(out, note, column, HELP_COLUMN);
    }
    fputc('\n', out);
}

void pm_command_print_help(const pm_command *command, FILE *out) {
    fprintf(out, "Usage: probematch %s %s%s[OPTIONS]\n\n", command->name, command->operands,
            *command->operands ? " " : "");
    print_wrapped(out, command->details, 0, 0);
    fputs("\n\nOptions:\n", out);
    for (size_t g = 0; g < PM_GROUPS_MAX && command->groups[g].options; g++)
        for (const pm_option *option = command->groups[g].options; option->name; option++)
            print_option(out, option);
    print_option(out, &(pm_option){.name = "help", .letter = 'h', .help = "Show this help"});

    fputs("\nExample:\n", out);
    for (const char *line = command->example; *line;) {
        int length = (int)strcspn(line, "\n");
        fprintf(out, "  %.*s\n", length, line);
        line += length + (line[length] == '\n');
    }
}
