# Takes out of PETSC_OPTIONS what activation put in, and keeps whatever the user has added since.
if [ -n "${PETSCLMG_ADDED_OPTION:-}" ]; then
  case "${PETSC_OPTIONS:-}" in
    "$PETSCLMG_ADDED_OPTION") unset PETSC_OPTIONS ;;
    *"$PETSCLMG_ADDED_OPTION "*) PETSC_OPTIONS="${PETSC_OPTIONS%%"$PETSCLMG_ADDED_OPTION "*}${PETSC_OPTIONS#*"$PETSCLMG_ADDED_OPTION "}" ;;
    *" $PETSCLMG_ADDED_OPTION") PETSC_OPTIONS="${PETSC_OPTIONS%" $PETSCLMG_ADDED_OPTION"}" ;;
  esac
  unset PETSCLMG_ADDED_OPTION
fi
