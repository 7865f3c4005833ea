// The half of (-1,1)^2 above the diagonal.  gmsh -2 upper.geo
size = 0.4;
Point(1) = {-1, -1, 0, size};
Point(2) = {1, 1, 0, size};
Point(3) = {-1, 1, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 1};
Curve Loop(1) = {1, 2, 3};
Plane Surface(1) = {1};
Transfinite Curve{1} = 11;  // with nodes at the crack's tips, x = -0.6 and 0.6
Physical Surface("upper") = {1};
Physical Curve("outside") = {2, 3};
