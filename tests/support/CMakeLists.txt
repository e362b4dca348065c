pm_layer(support USES pm_cli PkgConfig::CMOCKA)

# Its test builds it without sanitizers. It is compiled here so that it is linted.
add_library(gated_disk OBJECT preload/gated_disk.c)
