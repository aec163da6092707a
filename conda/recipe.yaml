# "make conda" builds and tests these packages, and gives the version from the public header.
context:
  version: ${{ env.get("PCLMG_VERSION") }}

recipe:
  name: petsclmg
  version: ${{ version }}

source:
  path: ..
  filter: [LICENSE, makefile, conda/**, include/**, mk/**, python-bindings/**, src/**, tutorials/**, tests/installed/**, tests/data/small.mtx]

outputs:
  - package:
      name: libpetsclmg
    build:
      string: ${{ scalar }}_${{ mpi }}_h${{ hash }}_${{ build_number }}
      script: bash conda/build-library.sh
      variant:
        # As with PETSc's own packages, real scalars are the default
        down_prioritize_variant: ${{ 0 if scalar == "real" else 1 }}
    requirements:
      build: ["${{ compiler('c') }}", "${{ stdlib('c') }}", make, pkg-config]
      host:
        - petsc ${{ petsc }}.* ${{ scalar }}_*
        - ${{ mpi }}
        - hdf5 * mpi_${{ mpi }}_*
        - icu
        - libarchive
        # These have the names that every BLAS on conda-forge answers to
        - libblas * *netlib
        - liblapack * *netlib
        - libmatio
        - zlib
      run:
        - petsc ${{ petsc }}.* ${{ scalar }}_*
        - ${{ mpi }}
      # PETSc sets the bounds on MPI. Those of the newest patch release could shut out DOLFINx.
      ignore_run_exports:
        from_package: ["${{ mpi }}"]
    tests:
      - files:
          source: [tests/installed/plain.c, tests/data/small.mtx]
        requirements:
          run: ["${{ compiler('c') }}", "${{ stdlib('c') }}"]
        script:
          - lmg-solve -matrix tests/data/small.mtx
          - mpicc tests/installed/plain.c -o plain -lpetsc
          - test "$(./plain -pc_type lmg)" = "gmres lmg none"

  - package:
      name: petsclmg
    build:
      noarch: python
      script:
        env:
          PETSCLMG_NO_LIBRARY: "1"
        content: python -m pip install --no-deps --no-build-isolation ./python-bindings
    requirements:
      host: [python >=3.10, pip, setuptools >=64]
      run:
        - libpetsclmg ==${{ version }}
        - numpy >=1.21
        - petsc4py
        - python >=3.10
    tests:
      - files:
          source: [python-bindings/examples/with_scipy.py]
        requirements:
          run: [scipy]
        script:
          - python -c "from petsc4py import PETSc; PETSc.PC().create().setType('lmg')"
          - python python-bindings/examples/with_scipy.py

about:
  summary: A learnable multigrid preconditioner for PETSc
  license: BSD-2-Clause
  license_file: LICENSE
