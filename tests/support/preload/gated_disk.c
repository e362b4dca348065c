/* For LD_PRELOAD: every sync hangs while another process has locked the file $PM_DISK_GATE.
 * It first adds a byte to that file, to show that it has come. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

static void pass_gate(void) {
    const char *path = getenv("PM_DISK_GATE");
    int gate = path ? open(path, O_WRONLY | O_APPEND | O_CLOEXEC) : -1;
    if (gate < 0) return;
    if (write(gate, "", 1) == 1) (void)flock(gate, LOCK_SH);
    (void)close(gate);
}

int fsync(int fd) {
    pass_gate();
    return (int)syscall(SYS_fsync, fd);
}

int fdatasync(int fildes) {
    pass_gate();
    return (int)syscall(SYS_fdatasync, fildes);
}
