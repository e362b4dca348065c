pm_layer(support USES pm_cli PkgConfig::CMOCKA)
