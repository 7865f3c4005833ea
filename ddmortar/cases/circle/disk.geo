// The disk of radius 1/2.  gmsh -2 disk.geo
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 0.5};
MeshSize{ PointsOf{ Surface{1}; } } = 0.25;
Physical Surface("disk") = {1};
