# A package is built for each column of these three lists. Put your environment's PETSc, scalar type and MPI there.
petsc:  ["3.25",  "3.24"]
scalar: [real,    complex]
mpi:    [openmpi, mpich]
zip_keys: [[petsc, scalar, mpi]]

c_compiler: [gcc]
c_compiler_version: ["15"]
c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]
