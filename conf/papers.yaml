# What `simstudy reproduce` runs, the words of its pages, and where each numbered figure and table is found:
# the study that makes it, or the reason that there is none. `wrong` maps a claim's statement to a sentence about it.
# A claim stands there only if no reading that the paper's text allows gives its number.
- paper: Cugliari & Rolland, Simulation of Multicriteria Data
  short: Cugliari & Rolland
  page: cugliari_rolland
  picture: [mcda, figure_7]
  finding: A vine copula simulates multicriteria tables better than PCA, and PCA better than independent draws.
  notes:
    - The studies follow the authors' script where it [differs from their text](../../docs/methods/tabular.md). Quality is the mean p-value of the energy test.
    - The nuclear-waste table is a third party's copy. The third value of its row S25 may be a copying error, since the rows like it have 0. We left it as it is. In a separate run with 0 there, its four verdicts were the same, but PCA's lead over the copula fell from 0.19 to 0.08.
    - Fast decay of the singular values does not favour PCA in the artificial sets. It does in the nuclear-waste table, which [decays fastest](mcda_real/figures/singular_values.png).
    - The tables attitude, swiss and us_states are not the paper's, and their panels say so.
  studies: [mcda, mcda_classifiers, mcda_real, mcda_timing, mcda_factors]
  numbered:
    Figure 1-7: mcda
    Figure 8-10: mcda_real
    Table 1: It lists the factors and holds no result.
    Table 2: mcda_timing
  findings: {mcda_factors: simstudy.experiments.mcda.findings.fresh_sample_findings}
- paper: Tervonen, van Valkenhoef, Baştürk & Postmus (2013), Hit-And-Run weights
  short: Tervonen et al. (2013)
  page: tervonen
  picture: [har, figure_3]
  finding: Hit-And-Run gives uniform weights under a ranking at a thinning of about (n − 1)³.
  notes:
    - The exploratory search has 40 replications. That number was chosen after 20 had left the claim "a ≥ 0.2" undecided.
    - Running times are CPU seconds for 10,000 weights. Where those would take too long, fewer were timed and the time was scaled up.
  studies: [har, har_exploratory, har_timing, har_samplers]
  numbered:
    Figure 1-3: har
    Figure 4: har_timing
    Figure 5-7: har
- paper: Jeong, Lee, Kim & Shin (2016), copula-based synthetic populations
  short: Jeong et al. (2016)
  page: jeong
  picture: [joint_fitting, figure_8]
  finding: Copula-based fitting keeps a table's dependence under new margins, where IPF and QP change it.
  wrong:
    The margin of row x3: Table 1 has a misprint, 0.12 for a margin of 0.20.
  notes:
    - The paper defines two of its five joints and two of its eight operators. [The other forms are ours](../../docs/methods/population.md), and most printed cells cannot be matched with them.
    - We did not have the figure of its operators. That "left" is the side of the peak was inferred from its tables.
    - MIC is taken on points spread evenly within their cells, since ties lower it.
  studies: [joint_fitting, joint_variation, joint_patients]
  numbered:
    Figure 1-5: A diagram of the notation or the method, with no result.
    Figure 6-8: joint_fitting
    Figure 9-13: joint_variation
    Figure 14: joint_patients
    Table 1: The input of Tables 2 and 3; its misprint is among the claims.
    Table 2-7: joint_fitting
    Table 8: joint_patients
- paper: Foldnes & Grønneberg (2022), PLSIM
  short: Foldnes & Grønneberg (2022)
  page: foldnes_gronneberg
  picture: [plsim, figure_8]
  finding: Piecewise linear transforms meet skewness and kurtosis that Vale and Maurelli's polynomials cannot.
  wrong:
    The 99th percentile of Z³/√15: The cubic's 99th percentile is 3.25, not 3.8.
  notes:
    - The slopes of Figure 8 are not printed. Of the many with its moments, ours were chosen to show its contrast.
  studies: [plsim, plsim_robustness]
  numbered:
    Figure 1-11: plsim
    Table 1: plsim
- paper: Oakley (2020), elicited copulas
  short: Oakley (2020)
  page: oakley
  picture: [elicitation, figure_3]
  finding: Quartiles and concordance probabilities from an expert define a joint distribution.
  studies: [elicitation]
  numbered:
    Figure 1-3: elicitation
