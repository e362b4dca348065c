#include "market/write.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"
#include "market/folder.h"

enum { PAIRS, TYPES };
static const char *const market_files[] = {"pairs.csv", "types.csv"};

static pm_status make_folders(pm_market_files *files, pm_error *err) {
    char *path = pm_strdup(files->folder, err);
    if (!path) return PM_NO_MEMORY;
    /* If a parent cannot be made, the last mkdir says why. */
    for (char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
        if (slash[strspn(slash, "/")] == '\0') break;
        *slash = '\0';
        (void)mkdir(path, 0777);
        *slash = '/';
    }
    free(path);
    files->made_folder = mkdir(files->folder, 0777) == 0;
    if (files->made_folder || errno == EEXIST) return PM_OK;
    return pm_fail_errno(err, "cannot make the folder %s", files->folder);
}

static pm_status check_vacant(const char *folder, bool replace, pm_buffer *path, pm_error *err) {
    for (size_t i = 0; i < PM_COUNT(market_files); i++) {
        PM_TRY(pm_folder_find(folder, market_files[i], path, err));
        if (path->length && !replace)
            return pm_fail(err, PM_FAILED,
                           "%s exists; name another folder, or replace it with --force",
                           path->data);
    }
    return PM_OK;
}

static pm_status open_file(pm_output *output, const char *folder, const char *file, pm_buffer *path,
                           pm_error *err) {
    pm_buffer_clear(path);
    pm_buffer_printf(path, "%s/%s", folder, file);
    PM_TRY(pm_buffer_check(path, err));
    return pm_output_open(output, path->data, err);
}

pm_status pm_market_files_open(pm_market_files *files, const char *folder, bool replace,
                               pm_error *err) {
    pm_buffer path = {0};
    *files = (pm_market_files){.folder = folder};
    pm_status status = make_folders(files, err);
    if (status == PM_OK) status = check_vacant(folder, replace, &path, err);
    if (status == PM_OK) status = open_file(&files->pairs, folder, market_files[PAIRS], &path, err);
    if (status == PM_OK) status = open_file(&files->types, folder, market_files[TYPES], &path, err);
    pm_buffer_free(&path);
    return status;
}

/* An earlier file under another spelling, such as pairs.csv.gz, would rival the new one. */
static pm_status remove_earlier(const char *folder, pm_buffer *path, pm_error *err) {
    for (size_t i = 0; i < PM_COUNT(market_files); i++) {
        PM_TRY(pm_folder_find(folder, market_files[i], path, err));
        if (!path->length || strcmp(strrchr(path->data, '/') + 1, market_files[i]) == 0) continue;
        if (unlink(path->data) != 0) return pm_fail_errno(err, "cannot remove %s", path->data);
    }
    return PM_OK;
}

static pm_status flush(const pm_output *output, pm_error *err) {
    if (fflush(output->stream) == 0 && !ferror(output->stream)) return PM_OK;
    return pm_fail_errno(err, "cannot write %s", output->path);
}

pm_status pm_market_files_finish(pm_market_files *files, pm_status status, pm_error *err) {
    pm_buffer path = {0};
    /* A full disk must show before anything earlier is touched. */
    if (status == PM_OK) status = flush(&files->pairs, err);
    if (status == PM_OK) status = flush(&files->types, err);
    if (status == PM_OK) status = remove_earlier(files->folder, &path, err);
    pm_buffer_free(&path);
    status = pm_output_finish(&files->pairs, status, err);
    status = pm_output_finish(&files->types, status, err);
    if (status != PM_OK && files->made_folder) (void)rmdir(files->folder);
    return status;
}
