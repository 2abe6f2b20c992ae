// Times the proved observer alone, the whole step and a fixed-size Eigen EKF on the same samples,
// which come as rows of doubles on stdin. eigen_ekf.py writes the three headers. It prints the
// seconds for a step of each, and then the last estimate of each.
#include <Eigen/Dense>
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>

#include "alone.h"
#include "model.h"
#include "whole.h"

enum { N = WHOLE_STATES, INPUTS = WHOLE_INPUTS, M = WHOLE_MEASUREMENTS };
enum { ROUNDS = 30, STEPS_IN_A_ROUND = 30000 };

template <int Rows, int Columns = 1> using Matrix = Eigen::Matrix<double, Rows, Columns>;

struct Sample {
    double t, signals[INPUTS + M];
    const double *u() const { return signals; }
    const double *y() const { return signals + INPUTS; }
};

// As lean as an EKF can be: no substeps, no region, no checks, and the short covariance update.
struct Ekf {
    Matrix<N> x;
    Matrix<N, N> P;
    const Sample *last;

    void reset()
    {
        x = Matrix<N>::Map(START);
        P = Matrix<N>::Map(FIRST_VARIANCES).asDiagonal();
        last = nullptr;
    }

    __attribute__((noinline)) void step(const Sample &now)
    {
        if (last) {
            const double h = now.t - last->t;
            Matrix<N, N> F;
            const double *start = AVERAGED ? now.u() : last->u(), *end = HELD ? start : now.u();
            name_predict(x.data(), start, end, &h, x.data(), F.data());
            P = F * P * F.transpose();
            P.diagonal() += (DISCRETE ? 1 : h) * Matrix<N>::Map(PROCESS_VARIANCES);
        }
        last = &now;
        Matrix<M> expected;
        Matrix<M, N> H;
        name_measure(x.data(), now.u(), expected.data(), H.data());
        const Matrix<N, M> PHt = P * H.transpose();
        Matrix<M, M> S = H * PHt;
        S.diagonal() += Matrix<M>::Map(MEASUREMENT_VARIANCES);
        const Matrix<N, M> K = PHt * S.inverse();
        x.noalias() += K * (Matrix<M>::Map(now.y()) - expected);
        P -= K * (H * P);
    }
};

template <typename State, auto Reset, auto Step> struct Exported {
    State state;

    void reset() { Reset(&state, START); }

    __attribute__((noinline)) void step(const Sample &now)
    {
        if (Step(&state, now.t, now.u(), now.y())) std::abort();
    }
};

template <typename Estimator> double seconds(Estimator &estimator, const std::vector<Sample> &run)
{
    const std::clock_t began = std::clock();
    std::size_t steps = 0;
    for (; steps < STEPS_IN_A_ROUND; steps += run.size()) {
        estimator.reset();
        for (const Sample &sample : run) estimator.step(sample);
    }
    return double(std::clock() - began) / CLOCKS_PER_SEC / steps;
}

int main()
{
    std::vector<Sample> run;
    for (Sample sample; std::fread(&sample, sizeof sample, 1, stdin) == 1;) run.push_back(sample);
    Exported<alone_observer, alone_reset, alone_step> alone;
    Exported<whole_observer, whole_reset, whole_step> whole;
    Ekf ekf;
    // They take turns, so that a busy machine slows them alike.
    double least[] = {1, 1, 1};
    for (int round = 0; round < ROUNDS; ++round) {
        least[0] = std::min(least[0], seconds(alone, run));
        least[1] = std::min(least[1], seconds(whole, run));
        least[2] = std::min(least[2], seconds(ekf, run));
    }
    for (double time : least) std::printf("%g ", time);
    for (const double *x : {alone.state.estimate, whole.state.estimate, ekf.x.data()})
        for (int i = 0; i < N; ++i) std::printf("%.17g ", x[i]);
}
