/* Runs subject.h over rows of doubles on stdin; c_driver.py gives their layout. It is C and C++.
 * With an argument, it repeats the rows that often and prints the least seconds for a row. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "subject.h"

enum { WIDTH = SUBJECT_STATES + SUBJECT_INPUTS + 2 * SUBJECT_MEASUREMENTS, MOST_ROWS = 50000 };

typedef struct {
    double time;
    bool reset, guessed, complete, present[SUBJECT_MEASUREMENTS + 1];
    subject_real values[WIDTH];
} row;

static row rows[MOST_ROWS];

static int read_rows(void)
{
    double cells[2 + WIDTH];
    int count = 0;
    while (count < MOST_ROWS && fread(cells, sizeof cells, 1, stdin) == 1) {
        row *next = rows + count++;
        next->reset = cells[0] > 0;
        next->guessed = cells[0] < 2;
        next->time = cells[1];
        next->complete = true;
        for (int k = 0; k < WIDTH; ++k) next->values[k] = (subject_real)cells[2 + k];
        for (int k = 0; k < SUBJECT_MEASUREMENTS; ++k) {
            next->present[k] = next->values[WIDTH - SUBJECT_MEASUREMENTS + k] > 0;
            next->complete = next->complete && next->present[k];
        }
    }
    return count;
}

static subject_status take(subject_observer *observer, const row *next)
{
    const subject_real *u = next->values + SUBJECT_STATES, *y = u + SUBJECT_INPUTS;
    if (next->reset) return subject_reset(observer, next->guessed ? next->values : NULL);
    if (SUBJECT_INPUTS < 1) u = NULL;
    return next->complete ? subject_step(observer, next->time, u, y)
                          : subject_step_partial(observer, next->time, u, y, next->present);
}

static void write_value(double value) { fwrite(&value, sizeof value, 1, stdout); }

static void write_values(const subject_real *values, int count)
{
    for (int k = 0; k < count; ++k) write_value((double)values[k]);
}

static void time_rows(subject_observer *observer, int count, int repeats)
{
    double least = 1e9, checksum = 0;
    for (int repeat = 0; repeat < repeats; ++repeat) {
        const clock_t start = clock();
        for (int k = 0; k < 20 * count; ++k) {
            take(observer, rows + k % count);
            checksum += (double)observer->estimate[0];
        }
        least = fmin(least, (double)(clock() - start) / CLOCKS_PER_SEC / (20 * count));
    }
    printf("%g %g\n", least, checksum);
}

int main(int argc, char **argv)
{
    const int count = read_rows();
    subject_observer observer;
    subject_reset(&observer, NULL);
    if (argc > 1) {
        time_rows(&observer, count, atoi(argv[1]));
        return 0;
    }
    for (int k = 0; k < count; ++k) {
        subject_real outputs[SUBJECT_OUTPUTS + 1], expected[SUBJECT_MEASUREMENTS + 1];
        subject_real covariance[SUBJECT_STATES][SUBJECT_STATES] = {{0}};
        write_value(take(&observer, rows + k));
        write_value(observer.effort.damped);
        write_value(observer.effort.outside);
        write_value(observer.effort.held);
        write_value(observer.effort.restarted);
        write_value(observer.effort.surprising);
        write_values(observer.estimate, SUBJECT_STATES);
        subject_outputs(&observer, outputs);
        write_values(outputs, SUBJECT_OUTPUTS);
        subject_expected(&observer, rows[k].values + SUBJECT_STATES, expected);
        write_values(expected, SUBJECT_MEASUREMENTS);
        subject_uncertainty(&observer, covariance);
        for (int i = 0; i < SUBJECT_STATES; ++i) write_values(covariance[i], SUBJECT_STATES);
    }
    return 0;
}
