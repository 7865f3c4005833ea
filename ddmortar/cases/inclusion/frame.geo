// (0,2) x (0,1) without the inclusion.  gmsh -2 frame.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Rectangle(2) = {0.5, 0.25, 0, 1, 0.5};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
MeshSize{ PointsOf{ Surface{3}; } } = 0.26;
Physical Surface("frame") = {3};
