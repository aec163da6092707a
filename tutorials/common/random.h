/* Random numbers as a function of an index, so that they are the same on any number of ranks. PetscRandom's streams are not. */
#ifndef TUTORIALS_RANDOM_H
#define TUTORIALS_RANDOM_H

#include <petscsys.h>

/* Output number `index` of the generator SplitMix64 */
static inline uint64_t RandomBits(uint64_t seed, uint64_t index)
{
  uint64_t z = seed + (index + 1) * 0x9e3779b97f4a7c15u;

  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
  return z ^ (z >> 31);
}

/* Uniform in [0, 1) */
static inline PetscReal RandomUniform(uint64_t seed, uint64_t index)
{
  return (PetscReal)((double)(RandomBits(seed, index) >> 11) * 0x1p-53);
}

#endif
