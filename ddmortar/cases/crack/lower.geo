// The half of (-1,1)^2 below the diagonal.  gmsh -2 lower.geo
size = 0.5;
Point(1) = {-1, -1, 0, size};
Point(2) = {1, 1, 0, size};
Point(3) = {1, -1, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 1};
Curve Loop(1) = {1, 2, 3};
Plane Surface(1) = {1};
Transfinite Curve{1} = 8;
Physical Surface("lower") = {1};
Physical Curve("outside") = {2, 3};
