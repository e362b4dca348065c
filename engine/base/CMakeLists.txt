pkg_check_modules(LIBUV REQUIRED IMPORTED_TARGET GLOBAL libuv)
pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET GLOBAL libxxhash)
pm_library(random123 Random123/philox.h)

pm_layer(base USES pm_common PkgConfig::LIBUV PkgConfig::XXHASH random123 Threads::Threads m)
