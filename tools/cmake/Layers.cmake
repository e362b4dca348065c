find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

# Adds those of the named folders that hold a CMakeLists.txt.
function(pm_add_folders)
  foreach(folder IN LISTS ARGN)
    if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt)
      add_subdirectory(${folder})
    endif()
  endforeach()
endfunction()

# pm_layer(NAME [USES target...]) builds the current folder as the library pm_NAME.
#
# Its headers are included as "NAME/file.h" through a folder that shows nothing else, so code that
# includes from a layer it does not use fails to compile.
function(pm_layer name)
  cmake_parse_arguments(LAYER "" "" "USES" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *.c)
  set(window ${PROJECT_BINARY_DIR}/layers/${name})
  file(MAKE_DIRECTORY ${window})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${window}/${name} SYMBOLIC)
  add_library(pm_${name} STATIC ${sources})
  target_include_directories(pm_${name} PUBLIC ${window})
  target_link_libraries(pm_${name} PUBLIC ${LAYER_USES})
  set_property(GLOBAL APPEND PROPERTY PM_LAYERS pm_${name})
endfunction()

# pm_library(NAME HEADER [LIBRARY]) makes the target NAME for a package without a pkg-config file.
function(pm_library name header)
  find_path(${name}_INCLUDE_DIR ${header} REQUIRED)
  add_library(${name} INTERFACE)
  target_include_directories(${name} SYSTEM INTERFACE ${${name}_INCLUDE_DIR})
  if(ARGC GREATER 2)
    find_library(${name}_LIBRARY ${ARGV2} REQUIRED)
    target_link_libraries(${name} INTERFACE ${${name}_LIBRARY})
  endif()
endfunction()
