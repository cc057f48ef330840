# Generates the interfaces in INTERFACE_FOLDER. Both colcon and the build after a pip install use it.

# The ROS wheels name include folders of the machine that built them, and CMake refuses those.
function(forget_missing_includes)
  get_directory_property(imported IMPORTED_TARGETS)
  list(FILTER imported INCLUDE REGEX "generator_py$")
  foreach(target ${imported})
    get_property(folders TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
    foreach(folder ${folders})
      if(NOT EXISTS ${folder})
        list(REMOVE_ITEM folders ${folder})
      endif()
    endforeach()
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${folders})
  endforeach()
endfunction()
cmake_language(DEFER CALL forget_missing_includes)

set(used std_msgs geometry_msgs nav_msgs)
foreach(package ament_cmake rosidl_default_generators ${used})
  find_package(${package} REQUIRED)
endforeach()

file(GLOB definitions RELATIVE ${INTERFACE_FOLDER} CONFIGURE_DEPENDS
  ${INTERFACE_FOLDER}/msg/*.msg ${INTERFACE_FOLDER}/srv/*.srv ${INTERFACE_FOLDER}/action/*.action)
list(TRANSFORM definitions PREPEND "${INTERFACE_FOLDER}:")
rosidl_generate_interfaces(${PROJECT_NAME} ${definitions} DEPENDENCIES ${used})
ament_export_dependencies(rosidl_default_runtime)
