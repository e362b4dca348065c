pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET GLOBAL sqlite3>=3.37)

pm_layer(store USES pm_core PkgConfig::SQLITE)
