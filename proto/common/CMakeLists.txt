pm_layer(common)
target_include_directories(pm_common PUBLIC ${PROJECT_SOURCE_DIR}/proto/include)
