/* Written by `make weights` */
/* For the V-cycle, then the W-cycle, by depth: the thetas, the prolongation's self weight, revisit */
{
  {{2.0407, 0.9832}, 1.4134, 1.0000},
  {{1.4211, 1.0000}, 1.1917, 1.0000},
  {{1.4213, 1.0000}, 1.2463, 1.0000},
},
{
  {{1.4626, 1.0995}, 1.3644, 1.3857},
  {{1.4247, 1.0000}, 1.1725, 1.2872},
  {{1.4218, 1.0000}, 1.2668, 1.0379},
},
