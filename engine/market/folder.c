#include "market/folder.h"

#include <dirent.h>
#include <errno.h>
#include <strings.h>

#include "common/memory.h"

static const pm_column pair_columns[][4] = {
    [PM_ONLINE_MARKET] = {{"type", false}, {"candidate", false}, {"p", false}, {"weight", true}},
    [PM_OFFLINE_MARKET] = {{"a", false}, {"b", false}, {"p", false}, {"weight", true}},
};

static pm_name without_last_slashes(const char *path) {
    pm_name name = pm_name_of(path);
    while (name.length && path[name.length - 1] == '/') name.length--;
    return name;
}

static pm_name last_part(const char *path) {
    pm_name whole = without_last_slashes(path);
    const char *slash = memrchr(path, '/', whole.length), *start = slash ? slash + 1 : path;
    return (pm_name){start, whole.length - (size_t)(start - path)};
}

char *pm_folder_name(const char *folder, pm_error *err) {
    /* Only dots are resolved: a link keeps its own name when it is pointed at a newer market. */
    pm_name name = last_part(folder);
    char *resolved = NULL;
    if (pm_name_equal(name, pm_name_of(".")) || pm_name_equal(name, pm_name_of(".."))) {
        if (!(resolved = realpath(folder, NULL))) {
            (void)pm_fail_errno(err, "cannot read %s", folder);
            return NULL;
        }
        name = last_part(resolved);
    }
    if (!name.length) name = pm_name_of("market");
    char *copy = strndup(name.text, name.length);
    free(resolved);
    if (!copy) (void)pm_fail_memory(err);
    return copy;
}

/* Case is ignored, as it is on the systems where many markets are written. */
static bool is_spelling_of(const char *entry, const char *file) {
    size_t length = strlen(file);
    return strncasecmp(entry, file, length) == 0 &&
           (entry[length] == '\0' || strcasecmp(entry + length, ".gz") == 0);
}

pm_status pm_folder_find(const char *folder, const char *file, pm_buffer *path, pm_error *err) {
    DIR *listing = opendir(folder);
    if (!listing && errno == ENOTDIR)
        return pm_fail(err, PM_BAD_INPUT, "%s is a file; a market is a folder that holds pairs.csv",
                       folder);
    if (!listing) return pm_fail_errno(err, "cannot read the market %s", folder);
    pm_status status = PM_OK;
    pm_buffer_clear(path);
    for (const struct dirent *entry; status == PM_OK && (entry = readdir(listing));) {
        if (!is_spelling_of(entry->d_name, file)) continue;
        if (path->length)
            status = pm_fail(err, PM_BAD_INPUT, "there is both %s and %s; keep one of them",
                             path->data, entry->d_name);
        pm_buffer_printf(path, "%.*s/%s", PM_NAME_ARGS(without_last_slashes(folder)),
                         entry->d_name);
    }
    (void)closedir(listing);
    return status == PM_OK ? pm_buffer_check(path, err) : status;
}

pm_status pm_folder_open(const char *folder, const char *file, const pm_column *columns,
                         size_t column_count, pm_table **table, pm_error *err) {
    pm_buffer path = {0};
    *table = NULL;
    pm_status status = pm_folder_find(folder, file, &path, err);
    if (status == PM_OK && path.length &&
        !(*table = pm_table_open(path.data, columns, column_count, err)))
        status = err->status;
    pm_buffer_free(&path);
    return status;
}

static pm_status open_pairs(const char *folder, pm_market_kind kind, pm_table **table,
                            pm_error *err) {
    return pm_folder_open(folder, "pairs.csv", pair_columns[kind], PM_COUNT(pair_columns[kind]),
                          table, err);
}

static void explain_other_kind(const char *folder, pm_market_kind wanted, pm_error *err) {
    pm_error ignored;
    pm_table *table;
    bool online = wanted == PM_ONLINE_MARKET;
    (void)open_pairs(folder, online ? PM_OFFLINE_MARKET : PM_ONLINE_MARKET, &table, &ignored);
    if (!table) return;
    (void)pm_table_fail(table, err, "%s",
                        online ? "this is an offline market, for `probematch offline`: it has the "
                                 "columns a and b, where an online one has type and candidate"
                               : "this is an online market, for `probematch plan`: it has the "
                                 "columns type and candidate, where an offline one has a and b");
    pm_table_close(table);
}

pm_table *pm_folder_open_pairs(const char *folder, pm_market_kind kind, pm_error *err) {
    pm_table *table;
    pm_status status = open_pairs(folder, kind, &table, err);
    if (status == PM_BAD_INPUT) explain_other_kind(folder, kind, err);
    if (status == PM_OK && !table)
        (void)pm_fail(err, PM_BAD_INPUT, "%s is not a market: it has no pairs.csv", folder);
    return table;
}
