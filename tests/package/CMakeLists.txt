# ldpcfs as it is installed. Each script works in a sandbox of its own; see sandbox.sh.

# ldpcfs_script_test(NAME SCRIPT): a new mount namespace holds on to other tests' mounts for a
# moment, so these run alone.
function(ldpcfs_script_test name script)
  add_test(NAME ${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${CMAKE_BINARY_DIR})
  set_tests_properties(${name} PROPERTIES LABELS package TIMEOUT 600 SKIP_RETURN_CODE 77
                       RUN_SERIAL ON)
endfunction()

ldpcfs_script_test(Package.ADegradedPoolPassesTheCheckAtBoot boot_check_test.sh)
ldpcfs_script_test(Package.NbdMembersSurviveAServerKilledUnderLoad nbd_test.sh)
ldpcfs_script_test(Package.OpensThePoolsOfEarlierReleases ../fixture/fixture_test.sh)
ldpcfs_script_test(Package.UpgradesThePoolOfTheFirstRelease ../fixture/upgrade_test.sh)
ldpcfs_script_test(Package.HoldsTheLayersOfAnOverlay overlay_test.sh)
ldpcfs_script_test(Package.TheGeneratorReadsAConfAsSystemdDoes generator_test.sh)
ldpcfs_script_test(Package.FindsPoolsByLabelAndId identity_test.sh)
ldpcfs_script_test(Package.WipesOnlyWhatMayGo wipe_test.sh)

# A sanitized program is not for installing.
if(LDPCFS_SANITIZE)
  return()
endif()
ldpcfs_script_test(Package.CmakeInstallWorksWithoutTheCheckout install_test.sh)

add_test(NAME Package.Builds COMMAND ${CMAKE_CPACK_COMMAND}
         --config ${CMAKE_BINARY_DIR}/CPackConfig.cmake)
set_tests_properties(Package.Builds PROPERTIES LABELS package FIXTURES_SETUP deb)

function(ldpcfs_deb_test name script)
  ldpcfs_script_test(${name} ${script})
  set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED deb)
endfunction()

ldpcfs_deb_test(Package.InstallsWorksAndPurgesWithoutTheCheckout deb_test.sh)
ldpcfs_deb_test(Package.ServesMkfsFsckMountAndFstab helpers_test.sh)
ldpcfs_deb_test(Package.LabelsAndIdsWorkInUdevFstabAndSystemd fstab_names_test.sh)
ldpcfs_deb_test(Package.UnitsVerifyAndTheirCommandsRun systemd_test.sh)
ldpcfs_deb_test(Package.ManualsAndCompletionFollowTheProgram manual_test.sh)
ldpcfs_deb_test(Package.TheManualLeadsFromFstabToAReplacement walkthrough_test.sh)
