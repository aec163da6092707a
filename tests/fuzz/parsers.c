/* libFuzzer's entry to the text parsers; parsers.sh builds and runs it. The environment variable PARSER chooses market or permeability. */
#include "io/market.h"
#include "io/permeability.h"

static PetscBool fuzz_market;

static void Require(int holds)
{
  if (!holds) abort();
}

/* A length of 0 asks for a square matrix */
static void FuzzMarket(const uint8_t *bytes, size_t size, PetscInt length)
{
  Market market = {.rows = length};
  Text   text;

  Require(!TextParseBytes(&text, bytes, size, MarketParse, &market));
  if (TextFailed(&text)) return;
  Require(market.rows == (length ? length : market.columns));
  for (PetscCount e = 0; e < market.count; e++) {
    Require(market.i[e] >= 0 && market.i[e] < market.rows && market.j[e] >= 0 && market.j[e] < market.columns);
    Require(!PetscIsInfOrNanReal(PetscRealPart(market.value[e])));
  }
  Require(!MarketDestroy(&market));
}

/* The grid is given, since a valid file may state one that fills the memory */
static void FuzzPermeability(const uint8_t *bytes, size_t size)
{
  Permeability field = {.n = {3, 2, 2}};
  Text         text;

  Require(!TextParseBytes(&text, bytes, size, PermeabilityParse, &field));
  if (TextFailed(&text)) return;
  for (int d = 0; d < 3; d++) {
    for (int c = 0; c < 3 * 2 * 2; c++) Require(field.k[d][c] >= 0 && !PetscIsInfOrNanReal(field.k[d][c]));
  }
  Require(!PermeabilityDestroy(&field));
}

/* PETSc is not initialised: the parsers need only its allocator, and MPI would hide their leaks among its own */
int LLVMFuzzerInitialize(PETSC_UNUSED int *argc, PETSC_UNUSED char ***argv)
{
  const char *parser = getenv("PARSER");

  fuzz_market = parser && !strcmp(parser, "market") ? PETSC_TRUE : PETSC_FALSE;
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
  if (fuzz_market) {
    FuzzMarket(bytes, size, 0);
    FuzzMarket(bytes, size, 3);
  } else FuzzPermeability(bytes, size);
  return 0;
}
