pkg_check_modules(INIH REQUIRED IMPORTED_TARGET GLOBAL inih)

get_property(every_layer GLOBAL PROPERTY PM_LAYERS)
pm_layer(cli USES ${every_layer} PkgConfig::INIH)
