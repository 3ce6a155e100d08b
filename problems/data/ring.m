function mpc = ring
% An invented grid of six buses, in MATPOWER's format. The line from 1 to 2 is congested.
mpc.version = '2';
mpc.baseMVA = 100;
% number type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.06 0.94;
2 1 70 20 0 0 1 1 0 230 1 1.06 0.94;
3 1 50 15 0 10 1 1 0 230 1 1.06 0.94;
4 2 20 5 0 0 1 1 0 230 1 1.06 0.94;
5 1 40 12 0 0 1 1 0 230 1 1.06 0.94;
9 1 30 8 2 0 1 1 0 230 1 1.06 0.94;
];
% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
1 0 0 90 -90 1 100 1 250 0;
4 0 0 90 -90 1 100 1 150 10;
];
% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
1 2 0.02 0.08 0.02 80 0 0 0 0 1 -360 360;
2 3 0.03 0.12 0.02 120 0 0 0 0 1 -360 360;
3 4 0.02 0.10 0.01 120 0 0 0 0 1 -360 360;
4 5 0.04 0.14 0.02 0 0 0 0 0 1 -360 360;
5 9 0.01 0.09 0.00 120 0 0 0.98 2 1 -360 360;
9 1 0.03 0.11 0.02 120 0 0 0 0 1 -360 360;
];
% model startup shutdown n c2 c1 c0
mpc.gencost = [
2 0 0 3 0.01 14 100;
2 0 0 3 0.03 25 50;
];
