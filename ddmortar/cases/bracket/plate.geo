// The base plate, with round corners and four bolt holes.  gmsh -3 plate.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {-60, -35, 0, 120, 70, 12};
Extrude {0, 0, 10} { Surface{1}; }

x() = {-47, 47, 47, -47};
y() = {-22, -22, 22, 22};
For i In {0:3}
  Cylinder(2 + i) = {x(i), y(i), 0, 0, 0, 10, 5};
EndFor
BooleanDifference(6) = { Volume{1}; Delete; }{ Volume{2:5}; Delete; };

holes() = {};
For i In {0:3}
  holes() += Surface In BoundingBox{x(i) - 6, y(i) - 6, -1, x(i) + 6, y(i) + 6, 11};
EndFor
Physical Volume("plate") = {6};
Physical Surface("bolt-holes") = {holes()};

Mesh.MeshSizeMax = 8.5;
Mesh.MeshSizeFromCurvature = 10;
