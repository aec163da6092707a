/* Notices, and the events of -log_view. */
#include "notice.h"

PetscLogEvent LMG_Levels, LMG_Kernels, LMG_Check, LMG_Train, LMG_Apply;

/* Collective. One line on the error stream. */
PetscErrorCode Notify(PC pc, const char format[], ...)
{
  const char *prefix;
  char        message[2 * PETSC_MAX_PATH_LEN];
  va_list     arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(message, sizeof(message), format, arguments);
  va_end(arguments);
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)pc), PETSC_STDERR, "PCLMG%s%s: %s\n", prefix ? " " : "", prefix ? prefix : "", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}
