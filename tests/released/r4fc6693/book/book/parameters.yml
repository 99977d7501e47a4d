all: {replicas: 4, fine_points: 5}
discussion: {bins: 200}
rules: {n0: 200, iterations: 50}
