# Hardly any growth, so the free regions receive nobody.
values: {density_omega: 1.0e-7, fine_points: 25}
withdrawn: [a minor share that rises closely with the width]
kept: [they lie there in fixed populations too]
