pm_add_folders(load)

file(GLOB benchmarks CONFIGURE_DEPENDS *_bench.c)
foreach(file IN LISTS benchmarks)
  get_filename_component(benchmark ${file} NAME_WE)
  add_executable(${benchmark} ${file})
  target_link_libraries(${benchmark} PRIVATE pm_cli)
endforeach()
