// Poisson on one conforming mesh of (0, 2)^3 in MFEM: partial assembly, and conjugate gradients
// with multigrid in the order, down to BoomerAMG at order 1.
//
// Usage: peer_mfem ANSWER CELLS DISTORTED RTOL X Y Z CHEBYSHEV_DEGREE ORDER...
// The clock leaves out the mesh, the finest space and its boundary dofs, as it does for DOLFINx.

#include <sys/resource.h>

#include <cmath>
#include <ctime>
#include <fstream>
#include <memory>
#include <vector>

#include <mfem.hpp>
#include <mfem/fem/integ/bilininteg_diffusion_kernels.hpp>

using namespace mfem;

// These two are `distort` and `coefficient` of problems.py.
void distort(const Vector &from, Vector &to) {
  to.SetSize(3);
  for (int i = 0; i < 3; i++) {
    const double wave = std::sin(2.1 * from[(i + 1) % 3] + 1.3 * from[(i + 2) % 3] + 0.4);
    to[i] = from[i] + 0.1 * std::sin(M_PI * from[i]) * wave;
  }
}

double coefficient(const Vector &x) {
  return 1 + 0.5 * std::sin(2 * x[0] + x[1]) * std::cos(3 * x[2]);
}

double largest(double value) {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  return value;
}

double now() {
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Wtime();
}

double length(const Vector &v) { return std::sqrt(InnerProduct(MPI_COMM_WORLD, v, v)); }

struct Level {
  H1_FECollection elements;
  ParFiniteElementSpace space;
  ParBilinearForm form;
  Array<int> held;
  OperatorHandle stiffness;
  Vector diagonal;

  Level(ParMesh &mesh, int order) : elements(order, 3), space(&mesh, &elements), form(&space) {
    space.GetBoundaryTrueDofs(held);
  }

  // MFEM's default takes one more point in each direction than the order needs.
  const IntegrationRule &rule() const {
    return IntRules.Get(Geometry::CUBE, 2 * elements.GetOrder());
  }

  void assemble(Coefficient &material) {
    if (elements.GetOrder() > 1) form.SetAssemblyLevel(AssemblyLevel::PARTIAL);
    form.AddDomainIntegrator(new DiffusionIntegrator(material, &rule()));
    form.Assemble();
    form.FormSystemMatrix(held, stiffness);
  }

  Solver *smoother(int degree) {
    if (elements.GetOrder() == 1) {
      auto *amg = new HypreBoomerAMG(*stiffness.As<HypreParMatrix>());
      amg->SetPrintLevel(0);
      return amg;
    }
    diagonal.SetSize(space.GetTrueVSize());
    form.AssembleDiagonal(diagonal);
    return new OperatorChebyshevSmoother(*stiffness, diagonal, held, degree, MPI_COMM_WORLD);
  }
};

// MFEM's own test is on the preconditioned residual.
struct StopOnResidual : IterativeSolverController {
  double limit;
  explicit StopOnResidual(double limit) : limit(limit) {}
  void MonitorResidual(int, real_t, const Vector &residual, bool) override {
    converged = length(residual) <= limit;
  }
};

using Levels = std::vector<std::unique_ptr<Level>>;

int solve(Levels &levels, int degree, double rtol, const Vector &load, Vector &solution) {
  Array<Operator *> operators, transfers;
  Array<Solver *> smoothers;
  Level *below = nullptr;
  for (auto &level : levels) {
    operators.Append(level->stiffness.Ptr());
    smoothers.Append(level->smoother(degree));
    if (below) {
      auto *transfer = new TrueTransferOperator(below->space, level->space);
      transfers.Append(
          new RectangularConstrainedOperator(transfer, below->held, level->held, true));
    }
    below = level.get();
  }
  Array<bool> borrowed(operators.Size()), owned(operators.Size()), owned_transfers(transfers.Size());
  borrowed = false;
  owned = true;
  owned_transfers = true;
  Multigrid cycle(operators, smoothers, transfers, borrowed, owned, owned_transfers);

  StopOnResidual stop(rtol * length(load));
  CGSolver krylov(MPI_COMM_WORLD);
  krylov.SetOperator(*operators.Last());
  krylov.SetPreconditioner(cycle);
  krylov.SetMonitor(stop);
  krylov.SetMaxIter(1000);
  krylov.SetPrintLevel(IterativeSolver::PrintLevel().None());
  krylov.iterative_mode = false;
  krylov.Mult(load, solution);
  return krylov.GetNumIterations();
}

double value_at(Level &level, const Vector &solution, char **coordinates) {
  DenseMatrix point(3, 1);
  for (int i = 0; i < 3; i++) point(i, 0) = std::atof(coordinates[i]);
  Array<int> cells;
  Array<IntegrationPoint> places;
  level.space.GetParMesh()->FindPoints(point, cells, places);
  ParGridFunction field(&level.space);
  field.SetFromTrueDofs(solution);
  return largest(cells[0] >= 0 ? field.GetValue(cells[0], places[0]) : -INFINITY);
}

ParMesh cube(int cells, bool is_distorted) {
  Mesh whole = Mesh::MakeCartesian3D(cells, cells, cells, Element::HEXAHEDRON, 2, 2, 2);
  if (is_distorted) whole.Transform(distort);
  return ParMesh(MPI_COMM_WORLD, whole);
}

int main(int argc, char **argv) {
  Mpi::Init(argc, argv);
  Hypre::Init();
  // The library has no unrolled kernels for these rules, so they are compiled here.
  DiffusionIntegrator::AddSpecialization<3, 3, 3>();
  DiffusionIntegrator::AddSpecialization<3, 4, 4>();

  const bool is_distorted = std::atoi(argv[3]);
  ParMesh mesh = cube(std::atoi(argv[2]), is_distorted);
  ConstantCoefficient one(1);
  FunctionCoefficient varying(coefficient);
  Levels levels(argc - 9);
  levels.back() = std::make_unique<Level>(mesh, std::atoi(argv[argc - 1]));
  Level &finest = *levels.back();

  const double start = now();
  const std::clock_t cpu_start = std::clock();
  for (size_t i = 0; i < levels.size(); i++) {
    if (!levels[i]) levels[i] = std::make_unique<Level>(mesh, std::atoi(argv[9 + i]));
    levels[i]->assemble(is_distorted ? static_cast<Coefficient &>(varying) : one);
  }
  ParLinearForm source(&finest.space);
  source.AddDomainIntegrator(new DomainLFIntegrator(one, &finest.rule()));
  source.UseFastAssembly(true);
  source.Assemble();
  Vector load(finest.space.GetTrueVSize()), solution(load.Size()), residual(load.Size());
  source.ParallelAssemble(load);
  load.SetSubVector(finest.held, 0.0);
  const double assembled = now();
  const int iterations = solve(levels, std::atoi(argv[8]), std::atof(argv[4]), load, solution);
  const double solved = now();
  const double cpu = largest(double(std::clock() - cpu_start) / CLOCKS_PER_SEC);

  finest.stiffness->Mult(solution, residual);
  residual -= load;
  const double relative = length(residual) / length(load);
  const double probe = value_at(finest, solution, argv + 5);
  const auto unknowns = finest.space.GlobalTrueVSize();
  rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  const double memory = largest(usage.ru_maxrss * 1024e-6);
  if (Mpi::Root()) {
    std::ofstream(argv[1]) << std::scientific << "{\"assembly\": " << assembled - start
                           << ", \"solve\": " << solved - assembled
                           << ", \"seconds\": " << solved - start << ", \"cpu\": " << cpu
                           << ", \"unknowns\": " << unknowns << ", \"iterations\": " << iterations
                           << ", \"residual\": " << relative << ", \"probe\": [" << probe
                           << "], \"memory_mb\": " << memory << "}";
  }
}
