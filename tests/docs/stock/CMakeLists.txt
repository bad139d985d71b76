cmake_minimum_required(VERSION 3.13)
project(prog C)
add_executable(prog prog.c)
