/* Parses the JSON that a user wrote. */
#ifndef PM_WIRE_JSON_PARSE_H
#define PM_WIRE_JSON_PARSE_H

#include "wire/json.h"

/* As json_loadb with PM_JSON_FLAGS. But an integer too large for jansson, such as a 64-bit hash,
 * becomes the string of its digits, which as a name is the same. */
json_t *pm_json_parse(pm_name text, json_error_t *fault);

#endif
