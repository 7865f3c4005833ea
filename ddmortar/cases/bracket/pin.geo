// The pin, which stands out of the lug on both sides.  gmsh -3 pin.geo
SetFactory("OpenCASCADE");
Cylinder(1) = {0, -22, 50, 0, 44, 0, 10};

Physical Volume("pin") = {1};
Physical Surface("shank") = {1};
Physical Surface("pin-ends") = {2, 3};

Mesh.MeshSizeMax = 4.6;
