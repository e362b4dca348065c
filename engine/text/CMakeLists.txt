pkg_check_modules(ZLIB REQUIRED IMPORTED_TARGET GLOBAL zlib)
pm_library(libcsv csv.h csv)

pm_layer(text USES pm_base libcsv PkgConfig::ZLIB)
