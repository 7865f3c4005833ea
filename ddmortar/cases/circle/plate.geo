// (-1,1)^2 without the disk.  gmsh -2 plate.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {-1, -1, 0, 2, 2};
Disk(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
hole() = Curve In BoundingBox{-0.6, -0.6, -1, 0.6, 0.6, 1};
outside() = Curve{:};
outside() -= hole();
MeshSize{ PointsOf{ Curve{outside()}; } } = 0.34;
MeshSize{ PointsOf{ Curve{hole()}; } } = 0.19;
Physical Surface("plate") = {3};
Physical Curve("outside") = {outside()};
