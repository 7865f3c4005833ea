// The right half of the unit square without the middle square.  gmsh -2 right.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0.5, 0, 0, 0.5, 1};
Rectangle(2) = {0.25, 0.25, 0, 0.5, 0.5};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
MeshSize{ PointsOf{ Surface{3}; } } = 0.24;
Physical Surface("right") = {3};
