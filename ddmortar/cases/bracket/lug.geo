// The lug: a round head about the bore, and flanks tangent to it.  gmsh -3 lug.geo
SetFactory("OpenCASCADE");
foot = 34; head = 20; base = 10; axis = 50; thickness = 16;

// The angle above the horizontal at which a flank touches the head.
angle = Acos(head / Hypot(foot, axis - base)) - Atan2(axis - base, foot);
y = -thickness / 2;
Point(1) = {-foot, y, base};
Point(2) = {foot, y, base};
Point(3) = {head * Cos(angle), y, axis + head * Sin(angle)};
Point(4) = {-head * Cos(angle), y, axis + head * Sin(angle)};
Point(5) = {0, y, axis};
Line(1) = {1, 2};
Line(2) = {2, 3};
Circle(3) = {3, 5, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Extrude {0, thickness, 0} { Surface{1}; }
Cylinder(2) = {0, y, axis, 0, thickness, 0, 10};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

Physical Volume("lug") = {3};
Physical Surface("foot") = Surface In BoundingBox{-foot - 1, y - 1, base - 1, foot + 1, 1 - y, base + 1};
Physical Surface("bore") = Surface In BoundingBox{-11, y - 1, axis - 11, 11, 1 - y, axis + 11};

Mesh.MeshSizeMax = 6;
Mesh.MeshSizeFromCurvature = 18;
