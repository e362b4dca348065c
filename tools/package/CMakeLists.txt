# What `cmake --install` and `cpack` give.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(here ${CMAKE_CURRENT_BINARY_DIR})

add_executable(manual manual.c)
target_link_libraries(manual PRIVATE pm_commands)
add_custom_command(OUTPUT probematch.1.gz DEPENDS manual
                   COMMAND manual > probematch.1 COMMAND gzip -9nf probematch.1)
add_custom_target(man_page ALL DEPENDS probematch.1.gz)
add_custom_target(installed DEPENDS probematch probematch-client man_page)

install(TARGETS probematch)
install(FILES ${here}/probematch.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES probematch.bash RENAME probematch
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs ${PROJECT_SOURCE_DIR}/configs TYPE DOC)

# The unit names the command's path, which is known only when installing.
install(FILES sysusers.conf RENAME probematch.conf DESTINATION lib/sysusers.d)
install(CODE "
  file(READ \"${PROJECT_SOURCE_DIR}/configs/probematch.service\" unit)
  string(REPLACE /usr/local/bin \"\${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_BINDIR}\" unit \"\${unit}\")
  file(WRITE \"${here}/probematch.service\" \"\${unit}\")")
install(FILES ${here}/probematch.service DESTINATION lib/systemd/system)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/probematch-client)
set_target_properties(probematch-client PROPERTIES EXPORT_NAME client)
install(TARGETS probematch-client EXPORT client INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/proto/include/probematch TYPE INCLUDE)
install(EXPORT client NAMESPACE probematch:: FILE probematch-client-config.cmake
        DESTINATION ${package_folder})
write_basic_package_version_file(probematch-client-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${here}/probematch-client-config-version.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH prefix_from_pkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(probematch-client.pc.in probematch-client.pc @ONLY)
install(FILES ${here}/probematch-client.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "probematch maintainers")
set(CPACK_PACKAGE_DESCRIPTION
    "It decides whom to show next, so that the whole day yields the most matches.
This package has the probematch command, its systemd unit and the C client library.")
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS nats-server)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/postinst ${CMAKE_CURRENT_SOURCE_DIR}/triggers)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
