cmake_minimum_required(VERSION 3.25)
project(brmr VERSION 0.1.0 LANGUAGES CXX)

set(BRMR_VERSION "" CACHE STRING "The version to report, if that of a package differs")
if(BRMR_VERSION)
  set(PROJECT_VERSION ${BRMR_VERSION})
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

# Everything ends up in a module that tgtd loads, which must export one symbol and no more.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(plain_flags "-O2 -g1")
set(CMAKE_CXX_FLAGS_RELEASE ${plain_flags})

option(BUILD_TESTING "Build the tests and benchmarks" ON)
set(BRMR_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")

add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wno-missing-field-initializers -Werror)
if(BRMR_SANITIZE)
  add_compile_options(-O1 -fsanitize=${BRMR_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${BRMR_SANITIZE})
endif()
include_directories(${PROJECT_SOURCE_DIR})
include_directories(SYSTEM ${PROJECT_BINARY_DIR}/generated)

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()

find_package(PkgConfig REQUIRED)
find_package(Protobuf REQUIRED)
find_package(Threads REQUIRED)

# Links `target` to libraries by their pkg-config names.
function(brmr_use target scope)
  foreach(library IN LISTS ARGN)
    pkg_check_modules(${library} REQUIRED QUIET IMPORTED_TARGET GLOBAL ${library})
    target_link_libraries(${target} ${scope} PkgConfig::${library})
  endforeach()
endfunction()

# Compiles .proto files into `target`. a/b.proto is included as "a/b.pb.h".
function(brmr_protos target)
  set(generated ${PROJECT_BINARY_DIR}/generated)
  file(MAKE_DIRECTORY ${generated})
  foreach(proto IN LISTS ARGN)
    file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR}/${proto})
    string(REGEX REPLACE "proto$" "pb" stem ${generated}/${path})
    add_custom_command(
      OUTPUT ${stem}.cc ${stem}.h
      COMMAND protobuf::protoc -I${PROJECT_SOURCE_DIR} --cpp_out=${generated}
              ${PROJECT_SOURCE_DIR}/${path}
      DEPENDS ${proto})
    set_source_files_properties(${stem}.cc PROPERTIES COMPILE_OPTIONS -w)
    target_sources(${target} PRIVATE ${stem}.cc ${stem}.h)
  endforeach()
  target_link_libraries(${target} PUBLIC protobuf::libprotobuf-lite)
endfunction()

# What ships is compiled as debian/rules compiles it. So the tests and benchmarks run hardened code,
# and building the packages after them costs only hits in ccache.
find_program(DPKG_BUILDFLAGS dpkg-buildflags)
if(DPKG_BUILDFLAGS AND NOT BRMR_SANITIZE)
  execute_process(
    COMMAND sh -c "echo $($0 --get CXXFLAGS) -g1 $($0 --get CPPFLAGS)" ${DPKG_BUILDFLAGS}
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
    OUTPUT_VARIABLE CMAKE_CXX_FLAGS_RELEASE OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()

add_subdirectory(base)
add_subdirectory(rdma)
add_subdirectory(engine)
add_subdirectory(mgmt)
add_subdirectory(target)
add_subdirectory(brmr_tools)

if(BUILD_TESTING)
  set(CMAKE_CXX_FLAGS_RELEASE ${plain_flags})
  enable_testing()
  add_subdirectory(tests)
endif()
