cmake_minimum_required(VERSION 3.18)
project(probematch VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "An event-driven matching engine for online dating")

option(PM_WERROR "Fail on compiler warnings" OFF)
option(PM_TESTS "Build the tests, if cmocka is installed" ON)
set(PM_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(tools/cmake/Compiler.cmake)
include(tools/cmake/Layers.cmake)

pm_add_folders(proto engine bench tools)
if(PM_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
